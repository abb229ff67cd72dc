"""From matrices and other libraries' models to a `Realization`."""

from __future__ import annotations

import numbers
import sys as interpreter
from dataclasses import replace
from functools import reduce
from typing import Any

import control as ct
import numpy as np
import scipy.signal
import scipy.sparse

from ...analysis.from_roots import realize_roots
from ...analysis.from_transfer import realize
from ...analysis.minimal import minimal_realization
from ...analysis.standard import require_regular
from ...linalg.arrays import Array
from ...model import algebra
from ...model.realization import Realization, Timebase
from ..arguments import check_order, check_size, common_timebase, paired_roots, real_array, timebase
from ..results import Descriptor, PeakGain, refuse_result
from . import blocks, names, symbolic

_SCIPY_MODELS = (scipy.signal.lti, scipy.signal.dlti)
_GAINS = (numbers.Number, np.generic, np.ndarray, list, tuple)


def from_matrices(A: Any, B: Any, C: Any, D: Any, E: Any, dt: Timebase) -> Realization:
    """Check and copy the matrices, with the habits of `control.ss` and of MATLAB.

    B and C may be flat vectors, D may be one zero or empty, and E may be empty.
    """
    for matrix in (A,) if E is None else (A, E):
        check_order(min(getattr(matrix, "shape", ()), default=0))
    A = np.atleast_2d(real_array(A, "A"))
    n = len(A) if A.size else 0
    check_order(n)
    A = _shaped(A, "A", (n, n), "square")
    B, C, D = real_array(B, "B"), real_array(C, "C"), real_array(D, "D")
    no_feedthrough = D.size <= 1 and not np.count_nonzero(D)
    if n:
        B = B.reshape((n, -1) if B.size == n else (1, -1)) if B.ndim < 2 else B
        C = C.reshape((-1, n) if C.size == n else (-1, 1)) if C.ndim < 2 else C
        p, m = len(C), B.shape[1]
    elif D.size <= 1 and B.ndim == C.ndim == 2 and len(C) and B.shape[1]:
        p, m = len(C), B.shape[1]
    else:
        p, m = (0, 0) if D.shape == (0,) else np.atleast_2d(D).shape
    if no_feedthrough:
        check_size((p, m), "D")
        D = np.zeros((p, m))
    elif D.ndim < 2 and D.size == p * m and 1 in (p, m):
        D = D.reshape(p, m)
    B = _shaped(B, "B", (n, m), "with a row for each state")
    C = _shaped(C, "C", (p, n), "with a column for each state")
    D = _shaped(D, "D", (p, m), "with the rows of C and the columns of B")
    if E is None or not (E := real_array(E, "E")).size:
        return Realization.standard(A, B, C, D, dt)
    E = _shaped(np.atleast_2d(E), "E", (n, n), "like A")
    realization = Realization(A, B, C, D, E, dt)
    if not realization.is_standard:
        require_regular(realization)
    return realization


def _shaped(M: Array, name: str, shape: tuple[int, int], rule: str) -> Array:
    if M.shape == shape:
        return M
    if M.size or 0 not in shape:
        raise ValueError(f"{name} must be {shape[0]}×{shape[1]}, {rule}, but has shape {M.shape}")
    return M.reshape(shape)


def without_useless_states(sys: Realization) -> tuple[Realization, Array]:
    """Drop the states whose row of [A B] or column of [A; C] is zero, and mark those that stay."""
    A, B, C, D, E = sys.matrices
    coupling = E - np.diag(E.diagonal())
    driven = A.any(axis=1) | B.any(axis=1) | coupling.any(axis=1)
    seen = A.any(axis=0) | C.any(axis=0) | coupling.any(axis=0)
    keep = driven & seen
    both = np.ix_(keep, keep)
    pruned = Realization(A[both], B[keep], C[:, keep], D, E[both], sys.dt)
    if sys.source:
        pruned = pruned.derived_from(without_useless_states(sys.source)[0])
    return pruned, keep


def is_model(value: Any) -> bool:
    """Whether `value` is of a type that `from_model` takes."""
    types = (ct.StateSpace, ct.TransferFunction, *_SCIPY_MODELS, *_GAINS)
    return isinstance(value, types) or scipy.sparse.issparse(value) or _is_optional(value)


def _is_optional(value: Any) -> bool:
    """Whether `value` is a model of a library that this package does not depend on."""
    return symbolic.is_symbolic(value) or _is_pymor(value)


def _is_pymor(value: Any) -> bool:
    # Whoever holds such a model has imported its module.
    models = interpreter.modules.get("pymor.models.iosys")
    kinds = () if models is None else ("LTIModel", "SecondOrderModel")
    return any(isinstance(value, getattr(models, name, ())) for name in kinds)


def is_block_matrix(value: Any) -> bool:
    """Whether `value` is a list, flat or nested, that holds more than numbers."""
    if not blocks.is_plain_sequence(value):
        return False
    systems = (ct.InputOutputSystem, Descriptor, PeakGain, *_SCIPY_MODELS)
    return any(
        type(item) not in (float, int)
        and (isinstance(item, systems) or _is_optional(item) or is_block_matrix(item))
        for item in value
    )


def require_model(model: Any, name: str) -> None:
    """Refuse what `from_model` does not take; `name` is the argument's."""
    refuse_result(model, name)
    if is_model(model):
        return
    if isinstance(model, ct.FrequencyResponseData):
        raise TypeError(
            f"{name} is frequency response data, but a model is needed; "
            "fit a StateSpace or TransferFunction to the data first"
        )
    if isinstance(model, ct.NonlinearIOSystem):
        raise TypeError(
            f"{name} is a nonlinear system, but a linear model is needed; "
            "use control.linearize at an operating point first"
        )
    raise TypeError(
        f"{name} must be a StateSpace, a TransferFunction, a scipy.signal, SymPy or pyMOR system, "
        f"a number, a 2-D array or a nested list of these, not {type(model).__name__}"
    )


def from_model(model: Any, name: str) -> Realization:
    """Realize a linear model or a gain; `name` is the argument's, for messages."""
    require_model(model, name)
    if isinstance(model, ct.StateSpace):
        if (own := getattr(model, "_realization", None)) is not None:
            return own
        return from_matrices(model.A, model.B, model.C, model.D, None, timebase(model.dt))
    if isinstance(model, ct.TransferFunction):
        if 0 in model.shape:
            return Realization.static(np.zeros(model.shape), model.dt)
        return _from_fractions(model.num_list, model.den_list, timebase(model.dt), name)
    if isinstance(model, _SCIPY_MODELS):
        return _from_scipy(model, name)
    if isinstance(model, Descriptor):
        sys = from_matrices(*model, dt=ct.config.defaults["control.default_dt"])
        return sys if sys.order else replace(sys, dt=None)
    if is_block_matrix(model):
        return _from_blocks(blocks.rows_of(model, name), name)
    if symbolic.is_symbolic_state_space(model):
        return _from_symbolic_matrices(symbolic.evaluated(model), name)
    if symbolic.is_symbolic(model):
        return symbolic.from_symbolic(model, name)
    if _is_pymor(model):
        return _from_pymor(model, name)
    return Realization.static(np.atleast_2d(real_array(model, name)), None)


def names_of(model: Any) -> tuple[str | None, list[str] | None, list[str] | None]:
    """Return the names of a model, of its outputs and of its inputs; None where it has none."""
    if isinstance(model, ct.InputOutputSystem):
        return model.name, model.output_labels, model.input_labels
    if is_block_matrix(model):
        return None, *blocks.shared_labels(blocks.rows_of(model, "sys"))
    named = _is_pymor(model) and model.name != type(model).__name__
    return model.name if named else None, None, None


def block_states(model: Any) -> list[names.State]:
    """Return the states of a block matrix, in their order; none if no block names any."""
    items = [item for row in blocks.rows_of(model, "sys") for item in row]
    if not any(name for item in items for name, _ in names.states_of(item)):
        return []
    return [x for item in items for x in names.named(item, from_model(item, "a block")).states]


def _from_blocks(grid: blocks.Grid, name: str) -> Realization:
    """Realize a block matrix; minimally, unless a block has states of its own."""
    items = [item for row in grid for item in row]
    if all(isinstance(item, numbers.Number) or _is_expression(item) for item in items):
        if len({len(row) for row in grid}) == 1:
            return symbolic.from_symbolic(interpreter.modules["sympy"].Matrix(grid), name)
    if all(isinstance(item, numbers.Number) or _is_fraction(item) for item in items):
        if len({len(row) for row in grid}) == 1:
            return _from_entries(grid, name)
    parts = [[from_model(item, f"a block of {name}") for item in row] for row in grid]
    whole = blocks.joined(parts, name)
    return whole if any(map(_has_states, items)) else _minimal(whole)


def _minimal(sys: Realization) -> Realization:
    """Return a minimal realization that still knows the user's coefficients."""
    minimal = minimal_realization(sys).value
    return minimal.derived_from(sys.source) if sys.source else minimal


def _is_expression(item: Any) -> bool:
    return symbolic.is_symbolic(item) and getattr(item, "is_scalar", False)


def _is_fraction(item: Any) -> bool:
    return isinstance(item, ct.TransferFunction) and item.issiso()


def _has_states(item: Any) -> bool:
    types = (ct.StateSpace, scipy.signal.StateSpace, Descriptor)
    return isinstance(item, types) or _is_pymor(item) or symbolic.is_symbolic_state_space(item)


def _from_entries(grid: blocks.Grid, name: str) -> Realization:
    """Realize numbers and scalar transfer functions, as one transfer matrix."""
    dt = reduce(common_timebase, (timebase(getattr(x, "dt", None)) for row in grid for x in row))
    num = [[x.num_array[0, 0] if _is_fraction(x) else [x] for x in row] for row in grid]
    den = [[x.den_array[0, 0] if _is_fraction(x) else [1] for x in row] for row in grid]
    return _from_fractions(num, den, dt, name)


def _from_symbolic_matrices(model: Any, name: str) -> Realization:
    A, B, C, D = matrices = model.args[:4]
    if symbols := set().union(*(M.free_symbols for M in matrices)):
        raise ValueError(
            f"the matrices of {name} hold the symbols {', '.join(sorted(map(str, symbols)))}; "
            "give these their values with subs()"
        )
    return from_matrices(A, B, C, D, None, symbolic.symbolic_timebase(model, "s"))


def _from_pymor(model: Any, name: str) -> Realization:
    if model.parametric:
        raise ValueError(
            f"{name} depends on parameters; choose their values, and give dss the matrices "
            "from model.to_abcde_matrices(mu=mu)"
        )
    model = model.to_lti() if hasattr(model, "to_lti") else model
    check_order(model.order)
    A, B, C, D, E = model.to_abcde_matrices()
    return from_matrices(A, B, C, 0 if D is None else D, E, timebase(model.sampling_time))


def _from_scipy(model: Any, name: str) -> Realization:
    dt = 0 if model.dt is None else timebase(model.dt)
    if isinstance(model, scipy.signal.StateSpace):
        return from_matrices(model.A, model.B, model.C, model.D, None, dt)
    if isinstance(model, scipy.signal.ZerosPolesGain):
        return _from_roots(model, dt, name)
    rows = np.atleast_2d(model.num)
    return _from_fractions([[row] for row in rows], [[model.den]] * len(rows), dt, name)


def _from_roots(model: Any, dt: Timebase, name: str) -> Realization:
    """Realize a `ZerosPolesGain`, which has a row of zeros for each output."""
    rows, gains = np.atleast_2d(model.zeros), real_array(model.gain, f"the gain of {name}").ravel()
    if len(gains) not in (1, len(rows)):
        raise ValueError(f"{name} has {len(gains)} gains for {len(rows)} rows of zeros")
    check_order(len(rows) * max(rows.shape[1], np.size(model.poles)))
    poles = paired_roots(model.poles, f"{name}.poles")
    outputs = [
        realize_roots(paired_roots(zeros, f"{name}.zeros"), poles, float(gain), dt)
        for zeros, gain in zip(rows, np.broadcast_to(gains, len(rows)), strict=True)
    ]
    return outputs[0] if len(outputs) == 1 else _minimal(algebra.vstack(outputs))


def _from_fractions(num: Any, den: Any, dt: Timebase, name: str) -> Realization:
    num = [[real_array(c, f"a numerator of {name}") for c in row] for row in num]
    den = [[real_array(c, f"a denominator of {name}") for c in row] for row in den]
    check_order(max(len(c) - 1 for row in num + den for c in row))
    return realize(num, den, dt)
