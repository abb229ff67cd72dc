"""Judge the calls that finish a job: properties, directions, inversion and fault detection.

The judges are the known structure of each case, dense solves, SciPy's Lyapunov solvers and parity
relations.
"""

from typing import Any

import control as ct
import numpy as np
import scipy.linalg
from numpy.linalg import matrix_rank, norm, solve

import control_descriptor as cd

from .design_checks import WEIGHT, has_boundary_pole, require_stable, stable_part
from .judge import SMALL_DEGREE, Check, Miss, expect
from .model import Array, Case, Model, is_unstable

PREVIEW = 3


def checks_for(case: Case) -> dict[str, Check]:
    """Return the checks that apply to a case, by name."""
    if case.degrees_only or not case.expected or case.expected.degree > SMALL_DEGREE:
        return {}
    checks: dict[str, Check] = {
        "norm": _norm,
        "is_stable": _is_stable,
        "zero_directions": _zero_directions,
        "pole_directions": _pole_directions,
        "match_dc": _match_dc,
        "solve left": _solve_left,
        "model_matching, any poles": _matching,
        "residual_generator": _residual_generator,
    }
    if case.irreducible and not case.transfer:
        checks["dae_index"] = _dae_index
    if len(set(case.values[0].shape)) == 1:
        checks["is_passive"] = _is_passive
    if not has_boundary_pole(case):
        checks["causal=False"] = _bounded_response
    return checks


def parity_degree(
    A: Array, B: Array, C: Array, D: Array, blind: list[int], seen: list[int]
) -> int | None:
    """Return the least order of a parity relation that is blind to some inputs and sees others."""
    for order in range(len(A) + 1):
        powers = [C @ np.linalg.matrix_power(A, k) for k in range(order + 1)]
        terms = [D, *(M @ B for M in powers)]
        steps = range(order + 1)
        maps = np.array([[terms[i - j] if i >= j else 0 * D for j in steps] for i in steps])
        maps = maps.transpose(3, 0, 2, 1).reshape(B.shape[1], -1, order + 1)
        hidden = np.hstack([np.vstack(powers), *maps[blind]])
        if all(matrix_rank(np.hstack([hidden, maps[k]])) > matrix_rank(hidden) for k in seen):
            return order
    return None


def _is_stable(case: Case, G: Any) -> float:
    assert case.expected
    unstable = is_unstable(case.expected.poles, case.dt).any() or case.expected.infinite_poles
    expect("stable:", G.is_stable(), not (unstable or has_boundary_pole(case)))
    return 0.0


def _dae_index(case: Case, G: Any) -> float:
    assert case.expected
    singular = case.model.order > len(case.expected.poles)
    expect("index", G.dae_index(), max(case.expected.infinite_poles, default=0) + singular)
    return 0.0


def _norm(case: Case, G: Any) -> float:
    """The causal part and the rest are orthogonal, and each has a Gramian."""
    found = G.norm()
    if has_boundary_pole(case):
        expect("an infinite norm:", bool(np.isinf(found)), True)
        return 0.0
    causal, rest = (_balanced(Model(*part.descriptor)) for part in G.split("causal"))
    if case.dt:
        step = solve(rest.A, rest.E)
        parts = [causal[:3], (step, step @ solve(rest.A, rest.B), rest.C)]
        gramians = [scipy.linalg.solve_discrete_lyapunov(A, B @ B.T) for A, B, _ in parts if A.size]
    elif norm(causal.D) > 1e-9 * case.scales.max():
        expect("an infinite norm:", bool(np.isinf(found)), True)
        return 0.0
    else:
        parts = [causal[:3], (-rest.A, rest.B, rest.C)]
        gramians = [scipy.linalg.solve_lyapunov(A, -B @ B.T) for A, B, _ in parts if A.size]
    outputs = [C for A, _, C in parts if A.size]
    square = sum(np.trace(C @ P @ C.T) for C, P in zip(outputs, gramians, strict=True))
    wanted = abs(square + bool(case.dt) * norm(causal.D) ** 2) ** 0.5
    scale = case.scales.max() * case.frequency**0.5
    present = norm(rest(0)) / scale if case.dt else 0.0
    return float(max(abs(found**2 - wanted**2) / max(wanted, scale) ** 2, present))


def _balanced(model: Model) -> Model:
    """Rescale the states, as a dense Lyapunov solver needs."""
    A, B, C, D, E = model
    S = np.block([[np.abs(A), np.abs(B).sum(1, keepdims=True)], [np.abs(C).sum(0), np.zeros(1)]])
    t = scipy.linalg.matrix_balance(S, permute=False, separate=True)[1][0][:-1]
    return Model(A * t / t[:, None], B / t[:, None], C * t, D, E * t / t[:, None])


def _is_passive(case: Case, G: Any) -> float:
    """A sample can refute passivity; a stable system has it once its peak gain is added."""
    least = [np.linalg.eigvalsh(g + g.conj().T)[0] for g in case.values] / case.scales
    if least.min() < -1e-6:
        expect("passive:", G.is_passive(), False)
    stable = cd.dss(*stable_part(G), dt=case.dt)
    shift = 1.01 * max(stable.norm("inf"), case.scales.max()) * np.eye(G.ninputs)
    expect("passive after the shift:", (stable + shift).is_passive(), True)
    return 0.0


def _around(case: Case, root: complex) -> tuple[Array, Array]:
    """Return steps to a small circle around a root, with no pole between, and G there."""
    assert case.expected
    gaps = np.abs(case.expected.poles - root)
    radius = 0.3 * gaps[gaps > 1e-6 * case.frequency].min(initial=case.frequency)
    steps = radius * np.exp(2j * np.pi * (np.arange(24) + 0.3) / 24)
    return steps, np.array([case.evaluate(root + step) for step in steps])


def _zero_directions(case: Case, G: Any) -> float:
    assert case.expected
    roots, inputs, outputs = G.zero_directions()
    expect("number of zeros", len(roots), len(case.expected.zeros))
    errors: list[Any] = [0.0]
    for root, u, y in zip(roots, inputs.T, outputs.T, strict=True):
        if np.abs(case.expected.poles - root).min(initial=np.inf) > 1e-3 * case.frequency:
            values = _around(case, root)[1]
            g, scale = values.mean(axis=0), norm(values[0])
            errors += [norm(g @ u) / scale, norm(y.conj() @ g) / scale, abs(norm(u) * norm(y) - 1)]
    return float(max(errors))


def _pole_directions(case: Case, G: Any) -> float:
    assert case.expected
    roots, inputs, outputs = G.pole_directions()
    expect("number of poles", len(roots), len(case.expected.poles))
    errors: list[Any] = [0.0]
    for root, u, y in zip(roots, inputs.T, outputs.T, strict=True):
        if np.count_nonzero(np.abs(roots - root) < 1e-3 * case.frequency) == 1:
            steps, values = _around(case, root)
            residue = np.tensordot(steps, values, 1) / len(steps)
            rest = residue - (y.conj() @ residue @ u) * np.outer(y, u.conj())
            errors.append(norm(rest) / norm(steps[0] * values[0]))
    return float(max(errors))


def _match_dc(case: Case, G: Any) -> float:
    stable, origin = stable_part(G), float(bool(case.dt))
    system, bound = cd.dss(*stable, dt=case.dt).reduce_order(stable.order // 2, match_dc=True)
    reduced = Model(*system.descriptor)
    require_stable(reduced, case.dt)
    errors = [norm(reduced(x) - stable(x), 2) - bound for x in case.points]
    scale = max(case.scales.max(), norm(stable(origin)))
    return float(max(*errors, norm(reduced(origin) - stable(origin))) / scale)


def _solve_left(case: Case, G: Any) -> float:
    X = Model(*G.solve(G[0, :], side="left").descriptor)
    pairs = zip(case.points, case.values, strict=True)
    return float(np.max([norm(X(x) @ g - g[:1]) for x, g in pairs] / case.scales))


def _matching(case: Case, G: Any) -> float:
    """X is stable, attains its error, and is no worse than the constant with G·X = F."""
    gain, m = case.scales.max(), G.ninputs
    preview, plant = PREVIEW * bool(case.dt), G * (1 / gain)
    X, error = plant.model_matching(plant[:, 0], norm="inf", weight=WEIGHT, preview=preview)
    X = Model(*X.descriptor)
    require_stable(X, case.dt)
    gains = [
        norm(np.vstack([g @ (X(x) - np.eye(m, 1) * x**-preview) / gain, WEIGHT * X(x)]))
        for x, g in zip(case.points, case.values, strict=True)
    ]
    return float(max(0.0, max(gains) - error, error - 1.001 * WEIGHT))


def _bounded_response(case: Case, G: Any) -> float:
    """A constant input, which lasts outside the record too, gives the DC gain."""
    times, u = np.arange(5) * (case.dt or 1 / case.frequency), np.ones((G.ninputs, 5))
    found = cd.forced_response(G, times, u, causal=False, squeeze=False).outputs
    wanted = _around(case, float(bool(case.dt)))[1].mean(axis=0).real @ u
    return float(norm(found - wanted) / max(norm(wanted), case.scales.max()))


def _residual_generator(case: Case, G: Any) -> float:
    """With all inputs as disturbances, a sensor's fault shows unless G can explain it."""
    (p, m), g = G.shape, case.values[0] / case.scales[0]
    U, units = np.linalg.svd(g)[0], np.abs(g).max(axis=1)
    if 0 < units.min() < 1e-3 * units.max():
        U = np.linalg.svd(g / units[:, None])[0]
    plant = cd.hstack([G, ct.ss([], [], [], case.scales[0] * np.eye(p, 1), case.dt)])
    inputs = {"controls": [], "faults": [m], "disturbances": range(m)}
    visible = bool(norm(U[0, case.rank :]) > 1e-8)
    expect("signatures", len(cd.fault_signatures(plant, **inputs)), int(visible))
    if not visible:
        return 0.0
    Q, response = (Model(*part.descriptor) for part in cd.residual_generator(plant, **inputs))
    require_stable(Q, case.dt)
    assert case.expected
    if Q.order > case.expected.left_index_sum:
        raise Miss(f"the filter has degree {Q.order}, more than the whole null space")
    errors = [
        max(norm(Q(x) @ g) / scale, norm(Q(x)[:, :1] - response(x) / case.scales[0])) / norm(Q(x))
        for x, g, scale in zip(case.points, case.values, case.scales, strict=True)
    ]
    return float(max(errors))
