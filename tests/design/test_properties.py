"""Norms, stability, passivity, index and directions, against closed forms and constructions."""

import control as ct
import numpy as np
import pytest
from factor_cases import random_model, thiran
from scipy.linalg import block_diag

import control_descriptor as cd
from benchmarks.cases import make_case

pytestmark = pytest.mark.filterwarnings("error")
s, z = ct.tf("s"), ct.tf("z")


def rotated(G, seed=0):
    """Mix the states and the equations; a standard system stays so."""
    (A, B, C, D, E), rng = cd.dss(G).descriptor, np.random.default_rng(seed)
    Q, Z = (np.linalg.qr(rng.standard_normal(A.shape))[0] for _ in range(2))
    if np.array_equal(E, np.eye(len(E))):
        return cd.dss(Q @ A @ Q.T, Q @ B, C @ Q.T, D, dt=cd.dss(G).dt)
    return cd.dss(Q @ A @ Z, Q @ B, C @ Z, D, Q @ E @ Z, dt=cd.dss(G).dt)


@pytest.mark.parametrize(
    ("G", "norm", "stable"),
    [
        (z + 0.5, 1.25**0.5, False),
        (1 / (s - 1), 0.5**0.5, False),
        (1 / (s + 1) + 1 / (s - 2), 0.75**0.5, False),
        (1 / (z - 2), 3**-0.5, False),
        (z**3 + 2 + 1 / z**2, 6**0.5, False),
        (z / (z - 0.6), 1.25, True),
        (1 / (s**2 + 1e-4 * s + 1), 5000**0.5, True),
        (1 / s**2, np.inf, False),
        (1 / (s**2 + 4) / (s + 1), np.inf, False),
        (s + 1 / (s + 1), np.inf, False),
        ((s + 2) / (s + 1), np.inf, True),
        ((s + 2) / (s - 1), np.inf, False),
        (1 / (z + 1), np.inf, False),
        (cd.dss(np.diag([-1, 0, 1]), [1, 0, 1], [1, 1, 0], 0), 0.5**0.5, True),
        (cd.dss([[-1, 0], [1, -1]], [1, 0], [0, 1], 0, np.diag([2, 0])), 0.5, True),
        (cd.dss(np.diag([-1, 1]), [1, 1], [1, 1], 1, np.diag([1, 0])), 0.5**0.5, True),
        (0, 0, True),
    ],
)
def test_norm_and_stability(G, norm, stable):
    for system in (cd.dss(G), rotated(G)):
        assert system.norm() == pytest.approx(norm, rel=1e-9)
        assert system.is_stable() is stable


def test_norm_over_many_decades_and_of_a_difference():
    G = cd.dss(1e-6 / (s + 1e-6) / (1e-8 * s + 1))
    assert G.norm() == pytest.approx(5e-7**0.5, rel=1e-9) and G.is_stable()
    assert G.norm("inf") == G.norm(np.inf) == pytest.approx(1)
    assert not cd.dss(1 / (s - 1e-7) / (s + 1e7)).is_stable()
    H = rotated(1 / (s - 1) / (s + 2) ** 2)
    assert (H - H).norm() < 1e-14
    with pytest.raises(ValueError, match='p must be 2 or "inf"'):
        G.norm(1)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_norm_is_the_integral_on_the_boundary(seed, dt):
    G, angles = random_model(seed, 5, 2, 3, dt, bool(dt)), np.pi * (np.arange(4000) + 0.5) / 4000
    points = np.exp(1j * angles) if dt else 1j * np.tan(angles / 2)
    squares = (abs(ct.ss(*G[:4], dt).horner(points)) ** 2).sum(axis=(0, 1))
    wanted = np.mean(squares if dt else squares / 2 / np.cos(angles / 2) ** 2) ** 0.5
    assert cd.dss(*G, dt=dt).norm() == pytest.approx(wanted, rel=1e-7)


NOTCH = (s**2 - 1e-5 * s + 1) / (s**2 + s + 1)
PASSIVITY = [
    (s + 1 / s, True),
    (1 / (s + 1) ** 2, False),
    (1 / (s + 1), True),
    (s / (s**2 + 4) + s / (s**2 + 9), True),
    (s / (s**2 + 4) - 1e-3 * s / (s**2 + 9), False),
    ((s**2 + 1) / (s**2 + s + 1), True),
    (NOTCH, False),
    (NOTCH + 30 * s, False),
    (1 - 1e-4 / s, False),
    (1 - 1e-4 * s, False),
    (-1 / s**2, False),
    (-(s**2), False),
    (s**3, False),
    (2 + 1e-3 / (s - 1), False),
    ((s + 2.9) / (s + 1) / (s + 2), True),
    ((s + 3.1) / (s + 1) / (s + 2), False),
    (cd.dss([[1 / s, 3], [-3, 0]]), True),
    (cd.dss([[1, 3], [0, 1]]), False),
    (cd.dss([[1 / s, 1 / s], [1 / s, 1 / s]]), True),
    (cd.dss([[1 / s, 2 / s], [2 / s, 1 / s]]), False),
    (cd.dss([[1 / s, 0], [0, NOTCH]]), False),
    (cd.dss(np.diag([-1, 1]), [1, 0], [1, 1], 0), True),
    (0, True),
    (-1, False),
]


@pytest.mark.parametrize(("G", "passive"), PASSIVITY)
def test_passivity_lasts_through_units_rotation_and_tustin(G, passive):
    G = cd.dss(G, dt=0)
    A, B, C, D, E = G.descriptor
    other_units = cd.dss(1e5 * A, 1e-4 * B, C, 1e-9 * D, E)
    for system in (G, other_units, rotated(G), G.sample(0.3, "tustin")):
        assert system.is_passive() is passive


@pytest.mark.parametrize(
    ("G", "passive"),
    [
        (1 / (s + 1) / (1e-9 * s + 1), False),
        (1 / (1e-9 * s + 1 / (1e-3 * s + 1e-2)), True),
        (z / (z - 1), True),
        (1 / (z - 1), False),
        (1 + 1 / z, True),
        (1 + 0.5 * z, False),
    ],
)
def test_passivity_of_stiff_and_discrete_models(G, passive):
    assert cd.dss(G).is_passive() is passive


def test_passivity_of_noisy_and_of_non_square_systems():
    G = cd.dss([[1e-9, 1], [-1, 0]], [1, 0], [1, 0], 0)
    assert not G.is_passive() and rotated(G).is_passive(tol=1e-8)
    with pytest.raises(ValueError, match="1×2"):
        cd.dss([[1, -1]]).is_passive()
    assert cd.dss([[1, -1]])[0, 0].is_passive()


@pytest.mark.parametrize("chains", [[], [1], [1, 1], [2, 1], [3], [1, 4, 2]])
def test_index_is_the_longest_chain_even_if_it_is_hidden(chains):
    E = block_diag(1e-3 * np.eye(2), *(np.eye(k, k=1) for k in chains))
    A = block_diag([[0, 1], [0, -1]], np.eye(sum(chains)))
    G = cd.dss(A, np.eye(len(A))[0], np.eye(len(A))[1], 0, E)
    assert G.dae_index() == rotated(G).dae_index() == max(chains, default=0)


def test_index_of_a_mechanism_and_of_a_small_capacitor():
    M, D, K = np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0])
    assert cd.second_order(M, D, K, [0, 1], [1, 0], constraints=[1, -1]).dae_index() == 3
    assert cd.dss(-np.eye(2), [1, 1], [1, 1], 0, np.diag([1, 1e-15])).dae_index() == 0
    assert cd.dss(2).dae_index() == 0


def parallel(found, wanted):
    wanted = np.asarray(wanted) / np.linalg.norm(wanted)
    return abs(np.vdot(found, wanted)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("dt", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_directions_of_random_plants(seed, dt):
    G = random_model(seed, 5, 3, 3, dt, seed > 0)
    system = cd.dss(*G, dt=dt)
    zeros = system.zero_directions()
    assert len(zeros.roots) == (5 if seed else 2) and zeros.accuracy.error < 1e-10
    for root, u, y in zip(zeros.roots, zeros.inputs.T, zeros.outputs.T, strict=True):
        U, _, Vh = np.linalg.svd(G(root))
        assert parallel(u, Vh[-1].conj()) and parallel(y, U[:, -1])
    values, V = np.linalg.eig(G.A)
    for root, u, y in zip(*(x.T for x in system.pole_directions()), strict=True):
        k = abs(values - root).argmin()
        assert parallel(y, G.C @ V[:, k]) and parallel(u, np.linalg.solve(V, G.B)[k].conj())


def test_zero_directions_leave_the_null_spaces_out():
    """At s = 1 the null spaces are spanned by (1, 0, −1) and (1, 0, −2)."""
    G = cd.dss([[1, 0], [0, 1], [1 / (s + 1), 0]]) * cd.dss([[s, 0, 1], [0, (s - 1) / (s + 2), 0]])
    for system in (G, rotated(G)):
        roots, inputs, outputs = system.zero_directions()
        assert roots == pytest.approx([1])
        assert parallel(inputs[:, 0], [0, 1, 0]) and parallel(outputs[:, 0], [0, 1, 0])


def test_directions_of_multiple_and_of_shared_roots():
    G = rotated([[(s - 1) / (s + 2), 0], [0, 3 * (s - 1) / (s + 2)]])
    for roots, inputs, outputs in (G.zero_directions(), G.pole_directions()):
        assert len(roots) == 2
        assert [abs(np.linalg.det(inputs)), abs(np.linalg.det(outputs))] == pytest.approx([1, 1])
    chain = rotated([[(s - 1) ** 2 / s**2, 0], [0, 1]])
    for _, inputs, outputs in (chain.zero_directions(), chain.pole_directions()):
        assert np.hstack([inputs, outputs]) == pytest.approx(np.eye(2)[:, [0] * 4], abs=1e-9)
    shared = cd.dss([[s - 1, 0], [0, 1 / (s - 1)]])
    assert parallel(shared.zero_directions().inputs[:, 0], [1, 0])
    assert parallel(shared.pole_directions().inputs[:, 0], [0, 1])
    assert cd.dss([[1, 2]]).zero_directions().inputs.shape == (2, 0)


def test_directions_in_other_units_and_behind_a_stiff_lag():
    G = cd.dss([[1e-6, 1e3], [1, 2e9 / (1e4 * s + 1)]]) * cd.dss(1 / (1e-6 * s + 1))
    roots, inputs, outputs = G.zero_directions()
    k = roots.real.argmax()
    assert roots[k] == pytest.approx(1e-4)
    assert inputs[:, k] == pytest.approx([1, -1e-9], rel=1e-6, abs=0)
    assert outputs[:, k] == pytest.approx([1, -1e-6], rel=1e-6, abs=0)


@pytest.mark.filterwarnings("error")
def test_direction_of_a_lone_delay_whose_state_matrix_is_round_off():
    case = make_case("realization", 30004)
    roots, _, outputs = cd.dss(*case.model[:5], dt=case.dt).pole_directions()
    residue = cd.dss(*case.model[:5], dt=case.dt)(1e-7)[:, 0]
    assert list(roots) == [0]
    assert abs(np.vdot(outputs[:, 0], residue)) == pytest.approx(np.linalg.norm(residue))


@pytest.mark.parametrize("wide", [False, True])
def test_the_direction_of_a_weak_residue(wide):
    """Each channel has its own fractional delay, whose inner poles have tiny residues."""
    rows = [ct.ss(pole, 1, 1, 0, 1) * thiran(delay) for pole, delay in [(0.5, 23.4), (0.9, 22.7)]]
    roots, inputs, outputs = (cd.hstack if wide else cd.vstack)(rows).pole_directions()
    first = np.abs(roots[:, None] - rows[0].poles()).min(axis=1) < 1e-6
    assert first.sum() == 25
    assert np.allclose(inputs if wide else outputs, [first, ~first], rtol=0, atol=1e-8)


def test_a_direction_that_is_lost_in_rounding_warns():
    rates = 10 ** np.random.default_rng(0).uniform(-0.5, 0.5, 50)
    leads = ct.series(*(ct.ss(-2 * w, 1, -w, 1) for w in rates))
    sensors = ct.ss(np.diag([-0.1, -0.2]), [[1], [1]], [[1, 0.3], [0.7, -1]], 0)
    with pytest.warns(cd.AccuracyWarning, match="pole directions"):
        cd.dss(sensors * leads).pole_directions()
