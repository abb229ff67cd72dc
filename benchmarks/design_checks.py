"""Judge and time the calls that measure and approximate a system.

The stable part of G comes from `split`, which has checks of its own. All else is judged by
dense solves, by SLICOT's balancing and by SciPy's Riccati solvers.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import control as ct
import numpy as np
import scipy.linalg
import slycot
from numpy.linalg import norm

import control_descriptor as cd

from . import speed_plants as plants
from .judge import Check, Miss, expect
from .model import BOUNDARY_WIDTH, Array, Case, Model

WEIGHT = 0.3
# The largest order at which the calls that iterate are judged.
MAX_ORDER = 320


def checks_for(case: Case) -> dict[str, Check]:
    """Return the checks that apply to a case, by name."""
    if case.degrees_only or (not case.expected and case.model.order > MAX_ORDER):
        return {}
    return {
        "peak_gain": _peak_gain,
        "hankel_values": _hankel_values,
        "reduce_order": _reduce_order,
        "nehari": _nehari,
        "model_matching 2": _matching_in_energy,
        "model_matching inf": _matching_in_peak_gain,
        "gap": _gap,
    }


def slicot_hankel_values(model: Model, dt: float) -> Array:
    """Return the Hankel values of a stable standard model, by SLICOT's AB09AD."""
    if not model.order:
        return np.zeros(0)
    (p, m), (A, B, C) = model.D.shape, map(np.array, model[:3])
    return slycot.ab09ad("D" if dt else "C", "B", "S", model.order, m, p, A, B, C, nr=None, tol=0)[
        -1
    ]


def least_energy(G: Model, F: Model, weight: float, dt: float) -> float:
    """Return the least 2-norm of [G·X − F; weight·X], as the cost of an optimal regulator."""
    A, C = scipy.linalg.block_diag(G.A, F.A), np.hstack([G.C, -F.C])
    B, start = (
        np.vstack([G.B, 0 * F.B[:, :1] * G.D[:1]]),
        np.vstack([0 * G.B[:, :1] * F.D[:1], F.B]),
    )
    R = G.D.T @ G.D + weight**2 * np.eye(B.shape[1])
    # SciPy's solver wants a unit of time in which A is near 1.
    unit = 1.0 if dt else np.abs(np.linalg.eigvals(F.A)).max()
    riccati = scipy.linalg.solve_discrete_are if dt else scipy.linalg.solve_continuous_are
    P = riccati(A / unit, B / unit**0.5, C.T @ C / unit, R, s=C.T @ G.D / unit**0.5)
    cost = start.T @ P @ start
    if dt:
        cross = B.T @ P @ start - G.D.T @ F.D
        cost += F.D.T @ F.D - cross.T @ np.linalg.solve(R + B.T @ P @ B, cross)
    return float(np.sqrt(np.trace(cost)))


def chordal_distance(a: Array, b: Array) -> float:
    """Return the sine of the largest angle between the graphs of two matrices."""
    P, Q = (np.linalg.qr(np.vstack([g, np.eye(g.shape[1])]))[0] for g in (a, b))
    return float(norm(P - Q @ (Q.conj().T @ P), 2))


def _model(system: Any) -> Model:
    return Model(*system.descriptor)


def stable_part(G: Any) -> Model:
    """Return the stable part; a stable G keeps its coordinates, which suit SciPy's solvers."""
    chosen = G.split().chosen
    return _model(cd.dss(G.to_ss()) if G.is_proper() and chosen.nstates == G.nstates else chosen)


def has_boundary_pole(case: Case) -> bool | None:
    """Whether the peak gain is infinite; None for a plant that has an eigenvalue that near."""
    poles = case.expected.poles if case.expected else case.model.finite_eigenvalues()
    distances = np.abs(np.abs(poles) - 1 if case.dt else poles.real / case.frequency)
    near = bool(np.any(distances < BOUNDARY_WIDTH))
    if not case.expected:
        return None if near else False
    return near or bool(case.expected.infinite_poles and not case.dt)


def require_stable(model: Model, dt: float) -> None:
    poles = np.linalg.eigvals(model.A)
    if not model.is_standard or not np.all(np.abs(poles) < 1 if dt else poles.real < 0):
        raise Miss("X is not stable")


def _peak_gain(case: Case, G: Any) -> float:
    gain, frequency = G.peak_gain()
    if (infinite := has_boundary_pole(case)) is not None:
        expect("an infinite gain:", bool(np.isinf(gain)), infinite)
    if np.isinf(gain):
        return 0.0
    scale = max(gain, case.scales.max())
    errors = [(norm(value, 2) - gain) / scale for value in case.values]
    point = np.exp(1j * frequency * case.dt) if case.dt else 1j * frequency
    # A hidden mode may sit on the peak, and a rotated chain at infinity cannot be evaluated.
    if np.isfinite(point) and case.irreducible:
        value, doubt = case.evaluate(point), 0.0
        if not case.expected:
            # At a sharp resonance of a plant, the dense solve itself has errors to speak of.
            doubt = 10 * float(norm(value - case.model.T(point).T))
        errors.append((abs(norm(value, 2) - gain) - doubt) / scale)
    return float(np.max([0.0, *errors]))


def _hankel_values(case: Case, G: Any) -> float:
    values, wanted = G.hankel_values(), slicot_hankel_values(stable_part(G), case.dt)
    size = max(len(values), len(wanted))
    found, wanted = (np.pad(part, (0, size - len(part))) for part in (values, wanted))
    return float(np.abs(found - wanted).max(initial=0) / max([*wanted, case.scales.min()]))


def _reduce_order(case: Case, G: Any) -> float:
    values = G.hankel_values()
    allowed = 0.2 * values.sum()
    system, bound = G.reduce_order(error=allowed)
    if bound > allowed:
        raise Miss(f"the bound {bound:.3g} exceeds {allowed:.3g}")
    reduced = _model(system)
    errors = [norm(reduced(x) - g, 2) for x, g in zip(case.points, case.values, strict=True)]
    return float(max(0.0, np.max((np.array(errors) - bound) / case.scales)))


def _nehari(case: Case, G: Any) -> float:
    infinite = has_boundary_pole(case)
    try:
        X, error = G.nehari()
    except np.linalg.LinAlgError:
        raise
    except ValueError:
        if infinite is False:
            raise
        return 0.0
    if infinite:
        raise Miss("a finite error despite a pole on the boundary")
    X = _model(X)
    require_stable(X, case.dt)
    errors = [norm(X(x) - g, 2) for x, g in zip(case.points, case.values, strict=True)]
    return float(np.max(np.abs(np.array(errors) - error) / np.maximum(case.scales, error)))


def matching_problem(case: Case, G: Any) -> tuple[Model, Model]:
    """Return the stable part of G with a gain near 1, and a lag into each output."""
    plant = stable_part(G)
    gain = max(case.scales.min(), *(norm(plant(x), 2) for x in case.points))
    plant = plant._replace(B=plant.B / gain**0.5, C=plant.C / gain**0.5, D=plant.D / gain)
    p, rate = len(plant.D), np.array([[0.37 * case.frequency]])
    A = 1 - rate if case.dt else -rate
    return plant, Model(A, rate**0.5, np.ones((p, 1)) * rate**0.5, np.zeros((p, 1)), np.eye(1))


def _matching_in_energy(case: Case, G: Any) -> float:
    plant, F = matching_problem(case, G)
    X, error = cd.dss(*plant, dt=case.dt).model_matching(cd.dss(*F, dt=case.dt), weight=WEIGHT)
    require_stable(_model(X), case.dt)
    return abs(error / least_energy(plant, F, WEIGHT, case.dt) - 1)


def _matching_in_peak_gain(case: Case, G: Any) -> float:
    """The error is what X attains, and no point allows less than a least-squares fit."""
    plant, F = matching_problem(case, G)
    system, target = cd.dss(*plant, dt=case.dt), cd.dss(*F, dt=case.dt)
    X, error = system.model_matching(target, norm="inf", weight=WEIGHT)
    X = _model(X)
    require_stable(X, case.dt)
    gains = [norm(np.vstack([plant(x) @ X(x) - F(x), WEIGHT * X(x)]), 2) for x in case.points]
    return float(max(0.0, np.max(gains) / error - 1))


def _gap(case: Case, G: Any) -> float:
    """The gap between G and 1.5·G lies between their ν-gap and 1/3, a bound for any G."""
    H = 1.5 * G
    nugap, gap = cd.nugap(G, H), cd.gap(G, H)
    sampled = max(chordal_distance(g, 1.5 * g) for g in case.values)
    return max(0.0, sampled - nugap, nugap - 0.2, nugap - gap, gap - 1 / 3)


def stable(n: int) -> Model:
    """Return the square plant, shifted to be stable."""
    model = plants.square(n)
    shift = np.linalg.eigvals(model.A).real.max() + 0.1
    return model._replace(A=model.A - shift * model.E)


def _ours(plant: Callable[[int], Model], call: Callable[[Any], object], n: int) -> Any:
    model = plant(n)
    return lambda: call(cd.dss(*model))


def _theirs(call: Callable[[Any], object], n: int) -> Any:
    model = stable(n)
    return lambda: call(ct.ss(*model[:4]))


def _matching(norm: Any, n: int) -> Any:
    model, F = stable(n), stable(10)._replace(D=np.zeros((plants.INPUTS, plants.INPUTS)))
    return lambda: cd.dss(*model).model_matching(cd.dss(*F), norm=norm, weight=WEIGHT)


def _between_neighbours(call: Callable[[Any, Any], object], n: int) -> Any:
    model = plants.square(n)
    other = model._replace(A=model.A - 0.002 * model.E, B=1.05 * model.B)
    return lambda: call(cd.dss(*model), cd.dss(*other))


TIMED: dict[str, Callable[[int], Callable[[], object]]] = {
    "peak_gain": partial(_ours, stable, cd.peak_gain),
    "control.linfnorm": partial(_theirs, ct.linfnorm),
    "hankel_values": partial(_ours, stable, cd.hankel_values),
    "control.hsvd": partial(_theirs, ct.hsvd),
    "reduce_order": partial(_ours, stable, lambda G: G.reduce_order(5)),
    "control.balred": partial(_theirs, lambda G: ct.balred(G, 5)),
    "reduce_order, unstable": partial(_ours, plants.square, lambda G: G.reduce_order(error=0.1)),
    "nehari": partial(_ours, plants.square, cd.nehari),
    "model_matching 2": partial(_matching, 2),
    "model_matching inf": partial(_matching, "inf"),
    "nugap": partial(_between_neighbours, cd.nugap),
    "gap": partial(_between_neighbours, cd.gap),
}
#: The most Schur forms that a call may cost at n = 300.
SCHUR_FORMS = {
    **dict.fromkeys(["hankel_values", "reduce_order", "reduce_order, unstable"], 6),
    **dict.fromkeys(["nehari", "model_matching 2"], 6),
    **dict.fromkeys(["peak_gain", "model_matching inf", "nugap", "gap"], 60),
}
#: The calls of python-control that ours must not be slower than.
RIVALS = {
    "peak_gain": "control.linfnorm",
    "hankel_values": "control.hsvd",
    "reduce_order": "control.balred",
}
