"""Model matching and the gap, against closed forms, regulators and Toeplitz matrices."""

import control as ct
import numpy as np
import pytest
from factor_cases import boundary, model, random_model, seeds
from scipy.linalg import svdvals

import control_descriptor as cd
from benchmarks.cases import seeded
from benchmarks.design_checks import least_energy
from benchmarks.model import Model, is_unstable

pytestmark = pytest.mark.filterwarnings("error")
both_time_bases = pytest.mark.parametrize("dt", [0, 1])
both_norms = pytest.mark.parametrize("norm", [2, "inf"])

s, z = ct.tf("s"), ct.tf("z")
SHAPES = [(1, 1), (2, 2), (3, 2), (1, 3)]


def problem(seed, dt, feedthrough):
    p, m = SHAPES[seed % 4]
    G = random_model(seed, 4, p, m, dt, seed % 3 > 0, stable=True)
    return G, random_model(seed, 2, p, 1 + seed % 2, dt, feedthrough, stable=True)


def toeplitz(G, dt, rows, columns):
    """Return the map of a stable G from some samples to more, after Cayley's map if needed."""
    circle = np.exp(2j * np.pi * (np.arange(1024) + 0.5) / 1024)
    values = np.array([G(x if dt else (x - 1) / (x + 1)) for x in circle])
    terms = np.tensordot(circle ** np.arange(rows)[:, None], values, 1).real / 1024
    lags = np.subtract.outer(np.arange(rows), np.arange(columns))
    blocks = np.where((lags >= 0)[..., None, None], terms[lags], 0).transpose(0, 2, 1, 3)
    return blocks.reshape(rows * blocks.shape[1], -1)


def least_peak(T, F, dt):
    """By Sarason's theorem, this is the part of F that no causal input of T cancels.

    A finite section sees the part that no input at all cancels only slowly, so that is swept.
    """
    bases = [(np.linalg.qr(T(x))[0], F(x)) for x in boundary(dt, 400)]
    swept = max(svdvals(f - Q @ (Q.conj().T @ f))[0] for Q, f in bases)
    Q, target = np.linalg.qr(toeplitz(T, dt, 170, 130))[0], toeplitz(F, dt, 170, 90)
    return max(swept, svdvals(target - Q @ (Q.T @ target))[0])


@pytest.mark.parametrize(
    ("G", "F", "energy", "peak"),
    [
        ((s - 1) / (s + 1), 1 / (s + 2), np.sqrt(2) / 3, 1 / 3),
        (s * (s - 1) / (s + 1) ** 3, 1 / (s + 2), np.sqrt(2) / 3, 1 / 3),
        (1 / (s + 1) ** 2, 1 / (s + 2), 0, 0),
        (0, 1 / (s + 2), 0.5, 0.5),
        (z**-2, 1 + 1 / z + z**-2, np.sqrt(2), (1 + np.sqrt(5)) / 2),
        ([[1], [0]], ct.combine_tf([[1 / (s + 1)], [1 / (s + 2)]]), 0.5, 0.5),
        (ct.combine_tf([[(s - 1) / (s + 1), (s - 1) / (s + 3)]]), 1 / (s + 2), 2**0.5 / 3, 1 / 3),
    ],
)
def test_known_errors(G, F, energy, peak):
    G = cd.dss(G)
    X, error = G.model_matching(F)
    assert error == pytest.approx(energy, abs=1e-10) and not is_unstable(X.poles(), X.dt).any()
    X, error = G.model_matching(F, norm="inf")
    assert error == pytest.approx(peak, abs=1e-10) and not is_unstable(X.poles(), X.dt).any()
    assert (G * X - F).peak_gain().gain == pytest.approx(peak, abs=1e-8)


@both_time_bases
@pytest.mark.parametrize("weight", [0.01, 1])
@pytest.mark.parametrize("seed", seeds(4))
def test_energy_is_the_cost_of_the_optimal_regulator(seed, weight, dt):
    G, F = problem(seed, dt, feedthrough=dt)
    system, target = cd.dss(*G, dt=dt), cd.dss(*F, dt=dt)
    X, error = system.model_matching(target, weight=weight)
    assert error == pytest.approx(least_energy(G, F, weight, dt), rel=1e-8)
    assert not is_unstable(np.linalg.eigvals(X.descriptor.A), dt).any()
    loop = cd.vstack([system * X - target, weight * X]).minreal()
    assert ct.system_norm(loop.to_ss(), 2) == pytest.approx(error, rel=1e-7)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(4))
def test_peak_gain_is_within_a_thousandth_of_the_least(seed, dt):
    (G, F), weight = problem(seed, dt, feedthrough=True), 0.5
    X, error = cd.dss(*G, dt=dt).model_matching(cd.dss(*F, dt=dt), norm="inf", weight=weight)
    (m, k), X = X.shape, model(X)
    stacked, padded = (
        lambda x: np.vstack([G(x), weight * np.eye(m)]),
        lambda x: np.vstack([F(x), np.zeros((m, k))]),
    )
    assert X.is_standard and not is_unstable(np.linalg.eigvals(X.A), dt).any()
    gains = [svdvals(stacked(x) @ X(x) - padded(x))[0] for x in boundary(dt, 100)]
    assert 0.99 * error <= max(gains) <= error * (1 + 1e-8)
    assert error == pytest.approx(least_peak(stacked, padded, dt), rel=1e-3)


@both_norms
@both_time_bases
def test_exact_match_is_found(norm, dt):
    G = cd.dss(*random_model(1, 4, 3, 2, dt, stable=True), dt=dt)
    wanted = cd.dss(*random_model(2, 2, 2, 1, dt, feedthrough=False, stable=True), dt=dt)
    X, error = G.model_matching(G * wanted, norm=norm)
    assert error < 1e-10 and np.allclose(X(2j), wanted(2j))


@both_norms
def test_types_and_names(norm):
    G = ct.tf([1, -1], [1, 1], inputs="u", outputs="y")
    result = cd.model_matching(G, ct.tf(1, [1, 2], inputs="r"), norm=norm)
    assert isinstance(result.X, ct.TransferFunction) and result.accuracy.error < 1e-10
    assert (result.X.input_labels, result.X.output_labels) == (["r"], ["u"])


@pytest.mark.parametrize(
    ("G", "F", "options", "text"),
    [
        (1, 1, {"weight": 1 / s}, "weight must be stable"),
        (1, s, {"weight": 1}, "infinite for every X"),
        (1, 1 / s, {"weight": 1, "norm": "inf"}, "infinite for every X"),
        (1 / (s + 1), 1, {"preview": 1}, "needs discrete time"),
        (1 / z, 1, {"preview": -1}, "negative"),
        (1, [[1, 2]], {"side": "left"}, "as many inputs"),
        (1, 1, {"side": "up"}, "side must be"),
        ([[1, 2]], 1, {"weight": np.eye(3)}, "have 2 inputs"),
        (1, [[1], [2]], {}, "as many outputs"),
        (1 / (s + 1), 1 / z, {}, "timebases"),
        (1, 1, {"norm": 1}, "norm must be"),
        (1, 1, {"weight": -1}, "negative"),
        (1 / (s + 1), 1, {"weight": 1}, "infinite for every X"),
    ],
)
def test_bad_problems(G, F, options, text):
    with pytest.raises(ValueError, match=text):
        cd.model_matching(G, F, **options)


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        (1, 2, 1 / np.sqrt(10)),
        (1 / s, 2 / s, 1 / 3),
        (s, 2 * s, 1 / 3),
        (z, 2 * z, 1 / np.sqrt(10)),
        (0.5 / (s + 1), 0.5 / (s - 1), 1),
        (1 / (s - 1), 1 / (s - 1), 0),
    ],
)
def test_known_gaps(first, second, gap):
    assert cd.gap(first, second) == pytest.approx(gap, rel=1e-4, abs=1e-12)


@both_time_bases
@pytest.mark.parametrize("seed", seeds(4))
def test_gap_is_symmetric_and_above_the_nu_gap(seed, dt):
    plant, normal = random_model(seed, 3, *SHAPES[seed], dt), seeded("gap", seed).standard_normal
    other = Model(*(M + 0.1 * normal(M.shape) for M in plant[:4]), plant.E)
    G, H = cd.dss(*plant, dt=dt), cd.dss(*other, dt=dt)
    gap = cd.gap(G, H)
    assert cd.nugap(G, H) <= gap == pytest.approx(cd.gap(H, G), rel=1e-4)
    first, second = (model(cd.vstack(list(system.nrcf()))) for system in (G, H))
    assert gap == pytest.approx(
        max(least_peak(first, second, dt), least_peak(second, first, dt)), rel=1e-3
    )


@pytest.mark.parametrize("F", [0, 1])
def test_static_target_is_matched_by_the_inverse(F):
    s = ct.tf("s")
    X, error = cd.model_matching((s + 2) / (s + 1), F)
    assert error == pytest.approx(0, abs=1e-12)
    assert X(1j) == pytest.approx(F * (1j + 1) / (1j + 2))


def test_constrained_mechanism_is_matched_as_its_transfer_matrix_is():
    T, s = np.eye(2, 3) - np.eye(2, 3, 1), ct.tf("s")
    D, K = T.T * [10, 1] @ T + np.diag([1, 0, 0]), T.T * [5e3, 2e4] @ T + np.diag([500, 0, 0])
    outputs = np.eye(3)[::2]
    G = cd.second_order(np.diag([20, 2, 0.01]), D, K, [0, 0, 1], outputs, constraints=[0, 1, -50])
    F = cd.vstack([60 / (s + 60)] * 2)
    assert G.model_matching(F).error == pytest.approx(cd.model_matching(G.to_tf(), F).error)


def least_squares(G, F, weight=0.0, preview=0):
    """Return the least 2-norm over 50 Laguerre or delay terms, and both norms for any X."""
    G, F, W = map(cd.dss, (G, F, weight))
    angles = np.pi * (np.arange(1500) + 0.5) / 1500
    discrete = bool(G.dt or F.dt)
    x = np.exp(1j * angles) if discrete else 1j * np.tan(angles / 2)
    root = ((1 + 0 * angles if discrete else 0.5 / np.cos(angles / 2) ** 2) / 1500) ** 0.5
    g, f, w = (np.moveaxis(sys.horner(x), 2, 0) for sys in (G, F, W))
    g = np.hstack([g, w * np.eye(G.ninputs)])
    f = np.pad(f * x[:, None, None] ** -preview, ((0, 0), (0, G.ninputs), (0, 0)))
    shift, root = (1 / x if discrete else (1 - x) / (1 + x))[:, None, None], root[:, None, None]
    M, right = np.vstack(np.dstack([g * shift**k * root for k in range(50)])), np.vstack(f * root)
    M, right = np.vstack([M.real, M.imag]), np.vstack([right.real, right.imag])

    def norms(X):
        errors = g @ np.moveaxis(X.horner(x), 2, 0) - f
        return np.linalg.norm(errors * root), np.linalg.norm(errors, 2, axis=(1, 2)).max()

    return np.linalg.norm(M @ np.linalg.lstsq(M, right, rcond=None)[0] - right), norms


@pytest.mark.parametrize(
    ("G", "F", "weight", "preview"),
    [
        ((2 - s) / (s**2 * (s + 3)), 1 / s**2 / (s + 1), 0.1, 0),
        ((1 - s) / (s**2 + 4), 1 / (s**2 + 4), 0.2, 0),
        ((3 - s) / (s * (s - 1)), 1 / (s * (s - 2)), 0.2, 0),
        ([[(1 - s) / s / (s + 1), (1 - s) / (s + 2)]], 1 / s, 0, 0),
        (s - 1, 1 / (s + 2), 0, 0),
        ((1 - s) / (s + 1) ** 2, 1 / (s + 1), (s + 0.1) / (s + 10), 0),
        (z - 2, z**2 + 1, 0.1, 1),
        ((z - 2) / (z + 1), 1 / (z + 1), 0, 0),
        ((z - 2) / (z - 1) / z, 1 / (z - 1), 0.1, 4),
        ([[(z - 2) / z, 1], [1 / (z - 0.5), 3 / z]], [[1, 0], [1 / z, 2]], (z - 0.9) / z, 3),
    ],
)
def test_any_poles_against_least_squares(G, F, weight, preview):
    least, norms = least_squares(G, F, weight, preview)
    fits = [cd.dss(G).model_matching(F, norm=p, weight=weight, preview=preview) for p in (2, "inf")]
    assert fits[0].error == pytest.approx(least, rel=1e-3)
    for k, (X, error) in enumerate(fits):
        assert X.is_stable() and norms(X)[k] == pytest.approx(error, rel=1e-4)
    assert fits[1].error <= norms(fits[0].X)[1] * 1.001
    if preview:
        delayed = cd.dss(F) * cd.dss(z**-preview)
        wanted = cd.dss(G).model_matching(delayed, norm="inf", weight=weight).error
        assert fits[1].error == pytest.approx(wanted, rel=1e-3)


def test_unstable_target_and_shared_integrator():
    F = cd.vstack([1 / (s - 1), 1 / (s - 2)])
    X, error = cd.model_matching([[1], [0]], F, norm="inf")
    assert error == pytest.approx(0.65465, rel=1e-3) and X.is_stable()
    assert (cd.dss([[1], [0]]) * X - F).norm("inf") == pytest.approx(error)
    X, error = cd.dss((1 - s) / (s * (s + 1))).model_matching(1 / s)
    assert (X.nstates, X(0), error) == pytest.approx((0, 1, 2**0.5))


@pytest.mark.parametrize("F", [1 / s, 1 / s**2, s, 1 / (s**2 + 4)])
def test_boundary_pole_of_the_target_alone_goes_into_x(F):
    """For the all-pass with a zero at 1, the error has to equal F there."""
    G = cd.dss((1 - s) / (1 + s))
    X, error = G.model_matching(F)
    assert error == pytest.approx(2**0.5 * F(1).real)
    assert abs(G(3j) * X(3j) - F(3j)) == pytest.approx(abs(2 * F(1) / (1 + 3j)))


def test_remedies_of_model_matching():
    F = cd.dss([[1 / s + 1 / (s + 1)], [1 / s]])
    with pytest.raises(ValueError, match="infinite for every X.*F.split"):
        cd.model_matching([[1], [2]], F)
    assert cd.model_matching([[1], [2]], F.split().chosen).error == pytest.approx(0.4**0.5)
    for weight in (s / (0.1 * s + 1), cd.lcf(1 / s).N):
        assert cd.model_matching(1, 1 / (s + 1), weight=weight).error < 0.5**0.5
    assert cd.model_matching(cd.dss(1 / (s + 1)).sample(0.1), 1, preview=1).error < 1e-14


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_each_sample_of_preview_halves_the_error(count):
    X, error = cd.model_matching((z - 2) / z, 1, preview=count)
    assert error == pytest.approx(3**0.5 / 2 * 2.0**-count, rel=1e-9, abs=0)
    assert isinstance(X, ct.TransferFunction) and X.dt is True
    x = np.exp(0.3j)
    assert abs((x - 2) / x * X(x) - x**-count) == pytest.approx(
        1.5 * 2.0**-count / abs(x - 2), abs=1e-12
    )
    peak = cd.dss((z - 2) / z).model_matching(1, preview=count, norm="inf").error
    assert peak == pytest.approx(2.0**-count, rel=1e-9, abs=0)


def test_wiener_filter_by_formula_and_by_matching():
    H = cd.dss(z / (z - 0.9))
    spectrum = H * H.conjugate()
    S = (spectrum + 1).factor_spectrum("left")
    causal, rest = (spectrum * S.conjugate().inv()).split("causal")
    assert (causal * S.inv())(1) == pytest.approx(0.9369, abs=5e-5)
    assert rest(0) == pytest.approx(0, abs=1e-14)
    X = cd.hstack([H, 1]).model_matching(cd.hstack([H, 0]), side="left").X
    assert X(2j) == pytest.approx((causal * S.inv())(2j))


def test_causal_part():
    causal, rest = cd.split(z**2 + 3 + 1 / (z - 2) + 1 / (z - 1) + 1 / z, "causal")
    assert (causal(2j), rest(0)) == pytest.approx((1.5 + 1 / 2j, 0), abs=1e-12)
    assert cd.split(2 + 1 / (s - 1), "causal").chosen(0) == pytest.approx(2)


@both_norms
def test_left_side_is_the_transposed_problem(norm):
    G = cd.dss(*random_model(1, 3, 2, 3, 1), dt=1, outputs=["a", "b"])
    F = cd.dss(*random_model(2, 2, 1, 3, 1), dt=1, outputs="estimate")
    W = cd.dss([[1 / z], [0.5]])
    X, error = G.model_matching(F, side="left", norm=norm, weight=W, preview=2)
    assert (X.input_labels, X.output_labels) == (["a", "b"], ["estimate"])
    assert cd.hstack([X * G - F * cd.dss(z**-2), X * W]).norm(norm) == pytest.approx(error)
    assert error == pytest.approx(G.T.model_matching(F.T, norm=norm, weight=W.T, preview=2).error)


def test_solution_on_the_left():
    G = cd.dss([[(s - 1) / (s + 2)], [1 / (s + 3)]], outputs=["a", "b"])
    X = G.solve(ct.tf(1, [1, 1], outputs="c"), side="left")
    assert (X * G)(2j) == pytest.approx(1 / (2j + 1)) and X.is_stable()
    assert (X.input_labels, X.output_labels) == (["a", "b"], ["c"])
    with pytest.raises(ValueError, match=r"X·G = F has no solution.*F \* G.pinv"):
        cd.solve([[1, 1]], [[1, 0]], side="left")
    assert (np.array([[1, 0]]) * cd.pinv([[1, 1]]))(0) == pytest.approx(0.5)
