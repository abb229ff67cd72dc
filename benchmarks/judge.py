"""Judge the package's results by dense solves on the matrices that it returns.

Each `*_error` function takes factors as plain matrices. It raises `Miss` if a rank, a
degree or stability is wrong, and else returns the relative error.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import control as ct
import numpy as np
from numpy.linalg import norm
from scipy.linalg import svdvals

import control_descriptor as cd

from .model import Array, Case, Model, Structure, add

Check = Callable[[Case, Any], float]

BOUND = 1e-8
REGIONS = ["unstable", "stable", "finite", "infinite", "all"]
# Up to this degree, polynomial coefficients and a test for each pole are cheap and reliable.
SMALL_DEGREE = 20


class Miss(Exception):
    """A result is wrong in a way that no error bound describes."""


def judge(
    case: Case, bound: float = BOUND, checks: dict[str, Check] | None = None
) -> dict[str, str]:
    """Run the checks, by default those of `checks_for`; return why each failed, if it did."""
    built: list[Any] = []

    def build() -> float:
        built.append(to_system(case))
        return 0.0

    if reason := failure(build, bound):
        return {"dss": reason}
    reasons = {
        name: failure(partial(check, case, built[0]), bound, case.degrees_only)
        for name, check in (checks_for(case) if checks is None else checks).items()
    }
    return {name: reason for name, reason in reasons.items() if reason}


def failure(run: Callable[[], float], bound: float = BOUND, may_warn: bool = False) -> str | None:
    """Return why a check fails, or None. An exception or an `AccuracyWarning` is a failure."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            error = run()
        except Miss as miss:
            doubted = any(issubclass(w.category, cd.AccuracyWarning) for w in caught)
            return f"{miss}, warned" if doubted else str(miss)
        except Exception as fault:
            return f"{type(fault).__name__}: {fault}"
    warned = [w.message for w in caught if issubclass(w.category, cd.AccuracyWarning)]
    if warned and not may_warn:
        return f"error {error:.0e}, warned: {warned[0]}"
    return None if error <= bound else f"error {error:.0e}"


def to_system(case: Case) -> Any:
    """Return the package's system for a case."""
    if case.transfer:
        num, den = ([[np.array(c, float) for c in row] for row in part] for part in case.transfer)
        return cd.dss(ct.tf(num, den, case.dt))
    return cd.dss(*case.model, dt=case.dt)


def checks_for(case: Case) -> dict[str, Check]:
    """Return the checks that apply to a case, by name."""
    if case.degrees_only:
        return {"structure": _structure, "degrees": _degrees} if case.expected else {}
    checks: dict[str, Check] = {
        "range": lambda c, G: range_error(c, *_models(G.range_factorization())),
        "innerouter": lambda c, G: innerouter_error(c, *_models(G.innerouter())),
        "nrcf": lambda c, G: coprime_error(c, *_models(G.nrcf())),
        "pinv": lambda c, G: pinv_error(c, *_models([G.pinv()])),
    }
    if not case.expected:
        return checks
    checks |= {
        "structure": _structure,
        "minreal": lambda c, G: minimal_error(c, *_models([G.minreal()])),
        "coimage": lambda c, G: range_error(c.T, *_duals(G.coimage_factorization())[::-1]),
        "outerinner": lambda c, G: innerouter_error(c.T, *_duals(G.outerinner())[::-1]),
        "nlcf": lambda c, G: coprime_error(c.T, *_duals(G.nlcf())),
    }
    if case.expected.degree <= SMALL_DEGREE:
        checks |= {f"zeros={region}": partial(_zero_split, region) for region in REGIONS}
    if not case.transfer and case.irreducible and case.model.order <= 100:
        checks["minreal of a sum"] = _minreal_of_sum
    return checks


def range_error(case: Case, R: Model, X: Model, *, region: str = "none") -> float:
    """Judge G = R·X, with R stable and of least degree for the zeros in a region."""
    expect("rank", R.D.shape[1], case.rank)
    _require_stable("R", R, case.dt)
    if case.expected:
        expect("order of R", R.order, case.expected.basis_degree(region, case.dt))
        if R.order <= SMALL_DEGREE and not _is_observable(R):
            raise Miss("a pole of R cancels one of its zeros")
    return case.distance([R(x) @ X(x) for x in case.points])


def innerouter_error(case: Case, inner: Model, outer: Model) -> float:
    """Judge G = Gi·Go, with Gi inner and holding all unstable zeros, and no others."""
    expect("rank", inner.D.shape[1], case.rank)
    _require_stable("Gi", inner, case.dt)
    if case.expected:
        expect("order of Gi", inner.order, case.expected.basis_degree("unstable", case.dt))
    elif case.dt and case.rank and outer.is_explicit:
        if svdvals(outer(1e6))[-1] <= 0.1 * svdvals(outer(1e4))[-1]:
            raise Miss("Go keeps a zero at infinity")
    for zero in case.unstable_zeros:
        if not svdvals(inner(zero))[-1] < 1e-4:
            raise Miss(f"Gi lacks the zero {zero:.7g}")
    values = [inner(x) for x in case.points]
    products = [value @ outer(x) for value, x in zip(values, case.points, strict=True)]
    return _worst([case.distance(products), *map(_isometry_error, values)])


def coprime_error(case: Case, N: Model, M: Model) -> float:
    """Judge G·M = N, with [N; M] inner and of the degree of G."""
    _require_stable("N", N, case.dt)
    _require_stable("M", M, case.dt)
    if case.expected:
        expect("order of M", M.order, case.expected.degree)
    errors: list[Any] = []
    for x, g, scale in zip(case.points, case.values, case.scales, strict=True):
        n, m = N(x), M(x)
        errors += [norm(g @ m - n) / max(norm(g), min(scale, 1))]
        errors += [_isometry_error(np.vstack([n, m]))]
    return _worst(errors)


def pinv_error(case: Case, inverse: Model) -> float:
    """Judge the four Penrose conditions.

    On the boundary G~ is the conjugate transpose, so they hold just if the result is the
    pseudo-inverse of the matrix G(λ). The distance is taken over that matrix's condition.
    """
    r = case.rank
    expect("shape", inverse.D.shape, case.values[0].T.shape)
    if not r:
        return _worst([norm(inverse(x)) for x in case.points])
    errors = []
    for x, g, scale in zip(case.points, case.values, case.scales, strict=True):
        U, sigma, Vh = np.linalg.svd(g)
        condition = scale / max(sigma[r - 1], 1e-300 * scale)
        if condition < 1e10:
            wanted = (U[:, :r] / sigma[:r] @ Vh[:r]).conj().T
            errors.append(norm(inverse(x) - wanted) / (norm(wanted) * condition))
    return _worst(errors)


def minimal_error(case: Case, minimal: Model) -> float:
    """Judge a minimal realization of G."""
    if case.expected:
        expect("order", minimal.order, case.expected.minimal_order)
    return case.distance([minimal(x) for x in case.points])


def structure_error(case: Case, found: Structure) -> float:
    """Judge the counts, and the places of the finite poles and zeros."""
    if not case.expected:
        raise ValueError("the structure of this case is not known")
    counts = found.counts()
    for name, wanted in case.expected.counts().items():
        expect(name, counts[name], wanted)
    if case.degrees_only:
        return 0.0
    pairs = [(found.poles, case.expected.poles), (found.zeros, case.expected.zeros)]
    return _worst([_root_error(case, *pair) for pair in pairs])


def factor_degrees(G: Any) -> dict[str, int]:
    """Return the rank and the orders of the factors, which no disguise may change."""
    R, inner, M = _models([G.range_basis(), G.innerouter().inner, G.nrcf().M])
    return {
        "rank": R.D.shape[1],
        "order of R": R.order,
        "order of Gi": inner.order,
        "order of M": M.order,
    }


def expect(what: str, found: object, wanted: object) -> None:
    if found != wanted:
        raise Miss(f"{what} {found}, not {wanted}")


def _models(systems: Any) -> list[Model]:
    return [Model(*system.descriptor) for system in systems]


def _duals(systems: Any) -> list[Model]:
    return [model.T for model in _models(systems)]


def _zero_split(region: str, case: Case, G: Any) -> float:
    R, X = _models(G.range_factorization(region))
    return range_error(case, R, X, region=region)


def _structure(case: Case, G: Any) -> float:
    result = G.structure()
    found = Structure(
        result.normal_rank,
        np.asarray(result.poles),
        np.asarray(result.zeros),
        list(result.infinite_poles),
        list(result.infinite_zeros),
        sum(result.left_indices),
        sum(result.right_indices),
    )
    error = structure_error(case, found)
    p, m = case.values[0].shape
    expect("degree", result.mcmillan_degree, found.degree)
    expect("number of left indices", len(result.left_indices), p - case.rank)
    expect("number of right indices", len(result.right_indices), m - case.rank)
    return error


def _degrees(case: Case, G: Any) -> float:
    if known := case.expected:
        orders = [known.basis_degree(region, case.dt) for region in ("none", "unstable")]
        wanted = [known.rank, *orders, known.degree]
        for (name, found), value in zip(factor_degrees(G).items(), wanted, strict=True):
            expect(name, found, value)
    return 0.0


def _minreal_of_sum(case: Case, G: Any) -> float:
    """Judge `minreal` on G/4 + 3G/4, where a copy of every mode is hidden."""
    model = case.model
    total = add(*(model._replace(C=k * model.C, D=k * model.D) for k in (0.25, 0.75)))
    return minimal_error(case, *_models([cd.dss(*total, dt=case.dt).minreal()]))


def _worst(errors: list[Any]) -> float:
    """Return the largest error; unlike `max`, this never drops a NaN."""
    return float(np.max(errors))


def _isometry_error(value: Array) -> float:
    return float(norm(value.conj().T @ value - np.eye(value.shape[1])))


def _require_stable(name: str, model: Model, dt: float) -> None:
    if not model.is_standard:
        raise Miss(f"{name} has E ≠ I")
    poles = np.linalg.eigvals(model.A)
    if not np.all(np.abs(poles) < 1 if dt else poles.real < 0):
        raise Miss(f"{name} is unstable")


def _is_observable(model: Model) -> bool:
    A, _, C, _, identity = model
    if not C.any():
        return not model.order
    C = C * (norm(A) + 1) / norm(C)
    pencils = (np.vstack([A - pole * identity, C]) for pole in np.linalg.eigvals(A))
    return all(np.linalg.cond(pencil) < 1e12 for pencil in pencils)


def _root_error(case: Case, found: Array, wanted: Array) -> float:
    """Compare the polynomials with these roots, since multiple roots themselves scatter."""
    if len(wanted) <= SMALL_DEGREE:
        a, b = np.poly(found / case.frequency), np.poly(wanted / case.frequency)
        return float(norm(a - b) / norm(b))
    return _worst([abs(np.prod((x - found) / (x - wanted)) - 1) for x in case.points])
