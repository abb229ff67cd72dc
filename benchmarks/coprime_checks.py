"""Judge and time coprime factors, additive parts, factors of spectra, null spaces and solutions.

As in `judge`, every figure comes from dense solves on the matrices that the package returns.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm, solve
from scipy.linalg import block_diag, svdvals

import control_descriptor as cd

from . import speed_plants as plants
from .cases import seeded
from .judge import SMALL_DEGREE, Check, Miss, expect
from .model import BOUNDARY_WIDTH, Array, Case, Model, is_unstable

# With more poles than this, places chosen without regard to G are too ill-conditioned to judge.
FEW_POLES = 6


def checks_for(case: Case) -> dict[str, Check]:
    """Return the checks that apply to a case, by name."""
    if case.degrees_only:
        return {}
    checks: dict[str, Check] = {
        "rcf": lambda c, G: fraction_error(c, *_models(G.rcf())),
        "lcf": lambda c, G: fraction_error(c.T, *(model.T for model in _models(G.lcf()))),
        "doubly_coprime": lambda c, G: bezout_error(c, *_models(G.doubly_coprime())),
        "split": lambda c, G: split_error(c, *_models(G.split())),
        "left_nullspace": lambda c, G: nullspace_error(c, *_models([G.left_nullspace()])),
        "least_order": _least_order,
    }
    if not (known := case.expected):
        return checks
    if not _boundary_poles(case):
        checks["inner rcf"] = _inner_rcf
    if _moving(case) <= FEW_POLES:
        checks["rcf with poles"] = _assigned_rcf
    if known.left_index_sum <= FEW_POLES:
        checks["left_nullspace with poles"] = _assigned_nullspace
    if known.degree <= SMALL_DEGREE:
        checks["simple left_nullspace"] = _simple_nullspace
        checks["factor_spectrum"] = _factor_spectrum
    return checks


def fraction_error(case: Case, N: Model, M: Model) -> float:
    """Judge G = N·M⁻¹, with stable factors and M of least degree."""
    _require_stable(case, N=N, M=M)
    if case.expected:
        expect("order of M", M.order, _moving(case))
    return case.distance([solve(M(x).T, N(x).T).T for x in case.points])


def bezout_error(case: Case, *factors: Model) -> float:
    """Judge both fractions and the Bézout identity, each block relative to its terms."""
    names = "N", "M", "X", "Y", "Nl", "Ml", "Xl", "Yl"
    _require_stable(case, **dict(zip(names, factors, strict=True)))
    errors, right, left = [], [], []
    for x in case.points:
        N, M, X, Y, Nl, Ml, Xl, Yl = (factor(x) for factor in factors)
        right.append(solve(M.T, N.T).T)
        left.append(solve(Ml, Nl))
        for a, b, c, d in ((X, M, Y, N), (Nl, Yl, Ml, Xl)):
            errors.append(norm(a @ b + c @ d - np.eye(len(a))) / np.fmax(norm(a) * norm(b), 1))
        errors.append(norm(Y @ Xl - X @ Yl) / (norm(Y) * norm(Xl) + norm(X) * norm(Yl) or 1))
    return float(np.max([*errors, case.distance(right), case.distance(left)]))


def split_error(case: Case, chosen: Model, rest: Model) -> float:
    """Judge G = chosen + rest, where `rest` has just the poles that are not stable."""
    _require_stable(case, chosen=chosen)
    if known := case.expected:
        expect("order of rest", rest.order, _moving(case) + len(known.infinite_poles))
    return case.distance([chosen(x) + rest(x) for x in case.points])


def nullspace_error(case: Case, N: Model) -> float:
    """Judge N·G = 0, with N stable, of full row rank and of least degree."""
    p = len(case.values[0])
    expect("shape of N", N.D.shape, (p - case.rank, p))
    _require_stable(case, N=N)
    if case.expected:
        expect("order of N", N.order, case.expected.left_index_sum)
    rows = [np.linalg.qr(N(x).T)[0].T for x in case.points]
    return case.distance([g - n.conj().T @ n @ g for g, n in zip(case.values, rows, strict=True)])


def spectrum_error(case: Case, S: Model) -> float:
    """Judge S~S = G~G, and the places of the poles and zeros of S."""
    expect("shape of S", S.D.shape, (case.rank, case.values[0].shape[1]))
    # Multiple roots on the boundary and at infinity scatter.
    poles = S.finite_eigenvalues()
    poles = poles[np.abs(poles) < 30 * case.frequency]
    if np.any(np.abs(poles) > 1.02 if case.dt else poles.real > 0.02 * case.frequency):
        raise Miss("S is unstable")
    for zero in case.unstable_zeros:
        if abs(abs(zero) - 1 if case.dt else zero.real / case.frequency) > 0.02:
            if svdvals(S(zero))[-1] < 1e-3 * svdvals(S(1.001 * zero))[-1]:
                raise Miss(f"S keeps the zero {zero:.7g}")
    triples = zip(case.values, [S(x) for x in case.points], case.scales, strict=True)
    return float(np.max([norm(s.conj().T @ s - g.conj().T @ g) / k**2 for g, s, k in triples]))


def _inner_rcf(case: Case, G: Any) -> float:
    N, M = _models(G.rcf(inner=True))
    defects = [norm(svdvals(M(x)) - 1) for x in case.points]
    return float(np.max([fraction_error(case, N, M), *defects]))


def _assigned_rcf(case: Case, G: Any) -> float:
    poles = _some_poles(case, _moving(case))
    N, M = _models(G.rcf(poles))
    return max(fraction_error(case, N, M), _pole_error(case, M, poles))


def _assigned_nullspace(case: Case, G: Any) -> float:
    poles = _some_poles(case, case.expected.left_index_sum if case.expected else 0)
    (N,) = _models([G.left_nullspace(poles=poles)])
    return max(nullspace_error(case, N), _pole_error(case, N, poles))


def _simple_nullspace(case: Case, G: Any) -> float:
    """The rows have states of their own, whose numbers sum to the least degree."""
    (N,) = _models([G.left_nullspace(simple=True)])
    reach = np.linalg.matrix_power(1.0 * (N.A != 0) + N.E, N.order)
    degrees = [int(np.count_nonzero(np.abs(row) @ reach)) for row in N.C]
    expect("degrees of the rows", degrees, sorted(degrees))
    expect("sum of the degrees of the rows", sum(degrees), N.order)
    return nullspace_error(case, N)


def _factor_spectrum(case: Case, G: Any) -> float:
    return spectrum_error(case, *_models([(G.conjugate() * G).factor_spectrum()]))


def _least_order(case: Case, G: Any) -> float:
    """Judge the solution of G·X = G·X₀, which is no longer than X₀."""
    given = _lags(case.values[0].shape[1], case.dt, case.frequency)
    (X,) = _models([G.solve(G * cd.dss(*given, dt=case.dt), least_order=True)])
    if (degree := np.linalg.matrix_rank(X.E) if X.order else 0) > given.order:
        raise Miss(f"degree of X {degree}, above {given.order}")
    triples = zip(case.points, case.values, case.scales, strict=True)
    return float(np.max([norm(g @ (X(x) - given(x))) / k / norm(given(x)) for x, g, k in triples]))


def _lags(rows: int, dt: float = 0, frequency: float = 1.0) -> Model:
    """Return a generic stable column of degree 2."""
    normal = seeded("lags", rows).standard_normal
    A = np.diag([0.31, -0.43]) if dt else -frequency * np.diag([0.83, 1.91])
    return Model(A, frequency * np.ones((2, 1)), normal((rows, 2)), normal((rows, 1)), np.eye(2))


def _some_poles(case: Case, count: int) -> Array:
    """Return stable poles of the size of the dynamics, in pairs as far as possible."""
    poles = -np.exp(1j * np.linspace(-0.9, 0.9, count + 2)[1:-1])
    poles = (poles + poles[::-1].conj()) / 2
    return np.exp(poles) if case.dt else case.frequency * poles


def _pole_error(case: Case, model: Model, poles: Array) -> float:
    found, wanted = (np.poly(x / case.frequency) for x in (model.finite_eigenvalues(), poles))
    return float(norm(found - wanted) / norm(wanted))


def _moving(case: Case) -> int:
    """Return the number of poles that are not stable, infinite ones included."""
    if not (known := case.expected):
        raise ValueError("the structure of this case is not known")
    infinite = sum(known.infinite_poles) if case.dt else 0
    return int(is_unstable(known.poles, case.dt).sum()) + _boundary_poles(case) + infinite


def _boundary_poles(case: Case) -> int:
    if not (known := case.expected):
        raise ValueError("the structure of this case is not known")
    sizes = np.abs(known.poles)
    if case.dt:
        return int(np.sum(np.abs(sizes - 1) <= BOUNDARY_WIDTH))
    on_axis = np.abs(known.poles.real) <= BOUNDARY_WIDTH * sizes
    return int(on_axis.sum()) + sum(known.infinite_poles)


def _require_stable(case: Case, **models: Model) -> None:
    for name, model in models.items():
        poles = np.linalg.eigvals(model.A)
        if not (model.is_standard and np.all(np.abs(poles) < 1 if case.dt else poles.real < 0)):
            raise Miss(f"{name} is unstable or has E ≠ I")


def _models(systems: Any) -> list[Model]:
    return [Model(*system.descriptor) for system in systems]


def _timed(
    plant: Callable[[int], Model], operation: str, **options: Any
) -> Callable[[int], Callable[[], object]]:
    """Return what makes a call from `dss(...)` to the checked result, for a plant of n states."""

    def call(model: Model) -> object:
        return getattr(cd.dss(*model), operation)(**options)

    return lambda n: partial(call, plant(n))


def _spectrum(n: int) -> Model:
    """Return G~G with n states, for a tall G."""
    A, B, C, D, _ = plants.tall(max(n // 2, 1))
    both = block_diag(A, -A.T)
    both[len(A) :, : len(A)] = -C.T @ C
    B, C = np.vstack([B, -C.T @ D]), np.hstack([D.T @ C, B.T])
    return Model(both, B, C, D.T @ D, np.eye(len(both)))


def _timed_solve(n: int) -> Callable[[], object]:
    model = plants.tall(n).T
    F = cd.dss(*model) * cd.dss(*_lags(model.D.shape[1]))
    return lambda: cd.dss(*model).solve(cd.dss(*F.descriptor), least_order=True)


TIMED: dict[str, Callable[[int], Callable[[], object]]] = {
    "rcf": _timed(plants.square, "rcf"),
    "rcf, inner": _timed(plants.square, "rcf", inner=True),
    "lcf": _timed(plants.square, "lcf"),
    "doubly_coprime": _timed(plants.square, "doubly_coprime"),
    "split": _timed(plants.square, "split"),
    "factor_spectrum": _timed(_spectrum, "factor_spectrum"),
    "left_nullspace": _timed(plants.tall, "left_nullspace"),
    "solve, least order": _timed_solve,
}
