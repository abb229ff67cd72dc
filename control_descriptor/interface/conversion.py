"""From matrices and other libraries' models to a `Realization`."""

from __future__ import annotations

import numbers
from typing import Any

import control as ct
import numpy as np
import scipy.signal
import scipy.sparse

from ..analysis.from_roots import realize_roots
from ..analysis.from_transfer import realize
from ..analysis.minimal import minimal_realization
from ..analysis.standard import require_regular
from ..model import algebra
from ..model.realization import Realization, Timebase
from ..pencils.arrays import Array
from .arguments import check_order, paired_roots, real_array, timebase

_SCIPY_MODELS = (scipy.signal.lti, scipy.signal.dlti)
_GAINS = (numbers.Number, np.generic, np.ndarray, list, tuple)


def from_matrices(A: Any, B: Any, C: Any, D: Any, E: Any, dt: Timebase) -> Realization:
    """Check and copy the matrices, reading flat vectors and D = 0 as `control.ss` does."""
    for matrix in (A, E):
        check_order(min(getattr(matrix, "shape", ()), default=0))
    A = np.atleast_2d(real_array(A, "A"))
    n = len(A) if A.size else 0
    check_order(n)
    A = _shaped(A, "A", (n, n), "square")
    B, C, D = real_array(B, "B"), real_array(C, "C"), real_array(D, "D")
    if n:
        B = B.reshape((n, -1) if B.size == n else (1, -1)) if B.ndim < 2 else B
        C = C.reshape((-1, n) if C.size == n else (-1, 1)) if C.ndim < 2 else C
        p, m = len(C), B.shape[1]
    elif D.ndim == 0 and B.ndim == C.ndim == 2 and len(C) and B.shape[1]:
        p, m = len(C), B.shape[1]
    else:
        p, m = (0, 0) if D.shape == (0,) else np.atleast_2d(D).shape
    if D.ndim == 0 and D == 0:
        D = np.zeros((p, m))
    elif D.ndim < 2 and D.size == p * m and 1 in (p, m):
        D = D.reshape(p, m)
    B = _shaped(B, "B", (n, m), "with a row for each state")
    C = _shaped(C, "C", (p, n), "with a column for each state")
    D = _shaped(D, "D", (p, m), "with the rows of C and the columns of B")
    if E is None:
        return Realization.standard(A, B, C, D, dt)
    E = _shaped(np.atleast_2d(real_array(E, "E")), "E", (n, n), "like A")
    realization = Realization(A, B, C, D, E, dt)
    if not realization.is_standard:
        require_regular(realization)
    return realization


def _shaped(M: Array, name: str, shape: tuple[int, int], rule: str) -> Array:
    if M.shape != shape and (M.size or 0 not in shape):
        raise ValueError(f"{name} must be {shape[0]}×{shape[1]}, {rule}, but has shape {M.shape}")
    return M.reshape(shape)


def useful_states(sys: Realization) -> Array:
    """Mark all states but those whose row of [A B] or column of [A; C] is zero."""
    A, B, C, _, E = sys.matrices
    coupling = E - np.diag(E.diagonal())
    driven = A.any(axis=1) | B.any(axis=1) | coupling.any(axis=1)
    seen = A.any(axis=0) | C.any(axis=0) | coupling.any(axis=0)
    return driven & seen


def is_model(value: Any) -> bool:
    """Whether `value` is of a type that `from_model` takes."""
    types = (ct.StateSpace, ct.TransferFunction, *_SCIPY_MODELS, *_GAINS)
    return isinstance(value, types) or scipy.sparse.issparse(value)


def require_model(model: Any, name: str) -> None:
    """Refuse what `from_model` does not take; `name` is the argument's."""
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
        f"{name} must be a StateSpace, a TransferFunction, a scipy.signal system, a number or "
        f"a 2-D array, not {type(model).__name__}"
    )


def from_model(model: Any, name: str) -> Realization:
    """Realize a linear model or a gain; `name` is the argument's, for messages."""
    require_model(model, name)
    if isinstance(model, ct.StateSpace):
        return from_matrices(model.A, model.B, model.C, model.D, None, timebase(model.dt))
    if isinstance(model, ct.TransferFunction):
        if 0 in model.shape:
            return Realization.static(np.zeros(model.shape), model.dt)
        return _from_fractions(model.num_list, model.den_list, timebase(model.dt), name)
    if isinstance(model, _SCIPY_MODELS):
        return _from_scipy(model, name)
    return Realization.static(np.atleast_2d(real_array(model, name)), None)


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
    return outputs[0] if len(outputs) == 1 else minimal_realization(algebra.vstack(outputs)).value


def _from_fractions(num: Any, den: Any, dt: Timebase, name: str) -> Realization:
    num = [[real_array(c, f"a numerator of {name}") for c in row] for row in num]
    den = [[real_array(c, f"a denominator of {name}") for c in row] for row in den]
    check_order(max(len(c) - 1 for row in num + den for c in row))
    return realize(num, den, dt)
