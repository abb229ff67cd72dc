"""A system from the polynomials or the roots in a file, and its delays."""

from __future__ import annotations

from typing import Any

import control as ct
import numpy as np
import scipy.signal

from ...linalg.arrays import Array, block_diagonal
from ...model.realization import Timebase
from .. import arguments
from ..calls.stacking import hstack
from ..statespace import DescriptorStateSpace, dss
from .variables import MATRICES, Variable, dense
from .workspace import Candidate

Delays = dict[str, Array]


def delays_of(model: Candidate, dt: Timebase) -> Delays:
    """Return the delays that are not all zero, in samples, by where they act."""
    found, scope = {}, model.scope
    for place in ("Input", "Output", "IO", "Internal"):
        for key in scope.spellings(place + "Delay"):
            if not (steps := arguments.real_array(scope.load(key), key)).any():
                continue
            # Only the matrices inside an object have channels for its internal delays.
            if not dt or (place == "Internal" and not scope.exact):
                raise ValueError(
                    f"the model has a time delay in {key}, which no descriptor system holds; "
                    "replace the delay with pade or absorbDelay before saving"
                )
            if np.any(steps < 0) or np.any(steps % 1):
                raise ValueError(f"a delay in discrete time counts samples, but {key} is {steps}")
            arguments.check_order(int(steps.sum()))
            found[place] = steps.astype(int)
    return found


def _spread(delays: Delays, shape: tuple[int, int]) -> tuple[Array, Array, Array]:
    """Return the delay of each output, of each entry and of each input."""
    try:
        return (
            np.broadcast_to(np.ravel(delays.get("Output", 0)), shape[0]),
            np.broadcast_to(delays.get("IO", 0), shape),
            np.broadcast_to(np.ravel(delays.get("Input", 0)), shape[1]),
        )
    except ValueError:
        raise ValueError("the delays in the file do not fit a {}×{} model".format(*shape)) from None


def delayed(G: DescriptorStateSpace, delays: Delays) -> DescriptorStateSpace:
    """Add shift registers; the last inputs and outputs of G are those of the internal delays."""
    if "Internal" in delays:
        steps = delays["Internal"].ravel()
        G = G.lft(_registers(steps, G.dt), len(steps), len(steps))
    outputs, entries, inputs = _spread(delays, G.shape)
    if entries.any():
        G = hstack([_registers(steps, G.dt) * G[:, j] for j, steps in enumerate(entries.T)])
    return _registers(outputs, G.dt) * G * _registers(inputs, G.dt)


def _registers(steps: Array, dt: Timebase) -> DescriptorStateSpace:
    """Return diag(z⁻ᵏ) for the numbers k."""
    arguments.check_order(int(steps.sum()))
    blocks = [(np.eye(k, k=-1), np.eye(k, 1), np.eye(1, k, k - 1)) for k in steps]
    A, B, C = (block_diagonal(*parts) for parts in zip(*blocks, strict=True))
    return dss(A, B, C, np.diag(steps == 0), dt=dt, remove_useless_states=False)


def from_transfer(model: Candidate, delays: Delays, keywords: dict[str, Any]) -> Any:
    """Realize num and den, or z, p and k; a delay is a pole at z = 0."""
    roots, dt = model.form == "z", keywords.get("dt")
    names = ("z", "p") if roots else (model.form, "den" if model.form == "num" else "denominator")
    gains = arguments.real_array(model.scope.load(model.key("k") or ""), "k") if roots else None
    upper, lower = (_table(model, name, gains) for name in names)
    try:
        upper, lower = np.broadcast_arrays(upper, lower)
        if gains is not None:
            gains = np.broadcast_to(gains if gains.shape == upper.shape else gains.T, upper.shape)
    except ValueError:
        raise ValueError(f"the sizes of {model.path} and the variables with it differ") from None
    outputs, steps, inputs = _spread(delays, upper.shape)
    steps, lower = outputs[:, None] + steps + inputs, lower.copy()
    for place in np.ndindex(steps.shape):
        arguments.check_order(len(lower[place]) + steps[place])
        lower[place] = np.append(lower[place], np.zeros(steps[place]))
    if gains is None:
        return dss(ct.tf(upper.tolist(), lower.tolist(), dt), **{"dt": 0} | keywords)
    timebase = {"dt": dt} if dt else {}
    blocks = [
        [scipy.signal.ZerosPolesGain(*entry, **timebase) for entry in zip(*row, strict=True)]
        for row in zip(upper, lower, gains, strict=True)
    ]
    return dss(blocks if gains.size > 1 else blocks[0][0], **keywords)


def _table(model: Candidate, name: str, gains: Array | None) -> Array:
    """Return an array with a vector of coefficients, or of roots, for each output and input."""
    key = model.key(name) or ""
    variable = model.scope.variables[key]
    if variable.kind == "cell":
        arguments.check_order(max(variable.shape))
        vectors, shape = [_vector(x, key) for x in variable.parts()], variable.shape
    elif min(variable.shape) > 1 or (name == "z" and gains is not None and gains.size > 1):
        # As from ss2tf and ss2zp, with a row or a column for each output.
        arguments.check_order(max(variable.shape))
        matrix = dense(variable, key)
        vectors = list(matrix if gains is None else matrix.T) if matrix.size else [matrix.ravel()]
        shape = max(len(vectors), 1 if gains is None else gains.size), 1
        vectors *= shape[0] // len(vectors)
    else:
        vectors, shape = [_vector(variable, key)], (1, 1)
    if len(shape) != 2 or not vectors or len(vectors) != shape[0] * shape[1]:
        raise ValueError(f"{key} must have an entry for each output and input, and no more")
    table = np.empty(len(vectors), object)
    for k, x in enumerate(vectors):
        if gains is None and not x.size:
            raise ValueError(f"{key} holds a polynomial without coefficients")
        # ss2zp fills a column of zeros up with infinity.
        table[k] = arguments.real_array(x, key) if gains is None else x[~np.isinf(x)]
    return table.reshape(shape, order="F")


def _vector(variable: Variable, key: str) -> Array:
    if variable.classname == "tfpoly" and (parts := variable.parts()):  # Octave's polynomials
        variable = parts[0].get("poly", variable)
    if variable.kind not in MATRICES or sum(size > 1 for size in variable.shape) > 1:
        raise ValueError(f"{key} must hold vectors of numbers")
    arguments.check_order(max(variable.shape) - 1)
    return dense(variable, key).ravel()
