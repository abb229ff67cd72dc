"""The arguments of a time response, read as python-control reads them, and the run itself."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import control as ct
import numpy as np
import scipy.signal

from ...analysis.motion import Motion, motion
from ...errors import warn_caller
from ...linalg.arrays import Array
from ...simulation import trajectories as simulation
from ...simulation.two_sided import bounded_response
from .. import arguments
from ..display.watching import watched
from ..results import refuse_result
from ..statespace import DescriptorStateSpace, as_descriptor

_SYSTEMS = (ct.InputOutputSystem, scipy.signal.lti, scipy.signal.dlti)


class Run(NamedTuple):
    """The times, and signals that are indexed by channel, trace and sample."""

    times: Array
    outputs: Array
    states: Array
    inputs: Array


@dataclass(frozen=True)
class Subject:
    """A system to simulate; `anonymous` says that the user did not choose its states."""

    system: DescriptorStateSpace
    anonymous: bool

    @watched
    def labels(self, kind: str, outputs: list[int] | None = None) -> dict[str, Any]:
        """Return the keywords of `control.TimeResponseData` that describe the system."""
        system, names = self.system, self.system.output_labels
        return {
            "issiso": system.issiso(),
            "output_labels": names if outputs is None else [names[k] for k in outputs],
            "state_labels": system.descriptor_labels,
            "sysname": system.name,
            "title": f"{kind.capitalize()} response for {system.name}",
        }

    @watched
    def chosen(self, indices: Any, kind: str) -> list[int]:
        """Return the positions of some inputs or outputs; of all, for None."""
        labels = getattr(self.system, kind + "_labels")
        if indices is None:
            return list(range(len(labels)))
        positions = []
        for key in indices if isinstance(indices, list | tuple | range | np.ndarray) else [indices]:
            if isinstance(key, str) and key in labels:
                positions.append(labels.index(key))
            elif isinstance(key, numbers.Integral) and -len(labels) <= int(key) < len(labels):
                positions.append(int(key) % len(labels))
            else:
                raise ValueError(f"there is no {kind} {key!r}; the {kind}s are {listed(labels)}")
        return positions

    @watched
    def sampled_input(self, timepts: Any, inputs: Any, transpose: bool) -> tuple[Array, Array]:
        """Return the times, and the input with a row for each channel."""
        if isinstance(inputs, Mapping):
            inputs, transpose = self._named_inputs(inputs, timepts), False
        U = arguments.real_array(0 if inputs is None else inputs, "inputs")
        U, dt, m = U.T if transpose else U, self.system.dt, self.system.ninputs
        if timepts is None:
            if not U.ndim or not (dt or (dt is None and not self.system._realization.order)):
                raise ValueError("timepts is needed, except with input samples in discrete time")
            timepts = np.arange(U.shape[-1]) * float(dt or 1)
        times = _times(timepts)
        if not U.ndim:
            return times, np.full((m, len(times)), U)
        if np.atleast_2d(U).shape != (m, len(times)):
            wanted = (len(times), m) if transpose else (m, len(times))
            raise ValueError(
                f"inputs must have shape {wanted}, for {m} inputs at {len(times)} times, but has "
                f"shape {np.shape(inputs)}"
            )
        return times, np.atleast_2d(U)

    def _named_inputs(self, given: Mapping[Any, Any], timepts: Any) -> Array:
        """Return a row for each input, from a number or the samples of some of them."""
        rows = {key: arguments.real_array(given[key], f"inputs[{key!r}]") for key in given}
        lengths = [row.size for row in rows.values() if row.ndim]
        if timepts is None and not lengths:
            raise ValueError("timepts is needed, except with input samples in discrete time")
        U = np.zeros((self.system.ninputs, lengths[0] if timepts is None else np.size(timepts)))
        for (key, row), k in zip(rows.items(), self.chosen(list(rows), "input"), strict=True):
            if row.ndim and not row.size == max(row.shape) == U.shape[1]:
                raise ValueError(
                    f"inputs[{key!r}] must be a number or {U.shape[1]} samples, but has shape "
                    f"{row.shape}"
                )
            U[k] = row.ravel()
        return U

    @watched
    def run(
        self,
        times: Array,
        U: Array,
        initial_state: Any,
        outputs: list[int] | None = None,
        *,
        blows: Array | None = None,
        interpolate: bool = False,
        causal: bool = True,
        straight: bool = False,
    ) -> Run:
        """Simulate; `blows` are the areas of impulses in the inputs, a column for each trace."""
        system, span = self.system, float(times[-1] - times[0])
        step = span / (len(times) - 1) if span else float(system.dt or 1)
        stride = _stride(step, system.dt)
        samples = U if stride == 1 else _interpolated(U, stride)
        found = simulation.motion_over(system._realization, span)
        drive = (simulation.Drive.straight if straight else simulation.Drive.of)(
            found, samples, step
        )
        start, struck = self._start(found, drive, initial_state)
        if blows is not None:
            start = found.standard.B @ blows
            direct = np.hstack([M @ blows for M in (found.standard.D, *found.derivatives)])
            struck = np.count_nonzero(direct, axis=1) > 0
        y, x = (
            simulation.simulate(found, drive, start) if causal else bounded_response(found, drive)
        )
        shown = range(len(y)) if outputs is None else outputs
        if names := [system.output_labels[k] for k in shown if causal and struck[k]]:
            warn_caller(
                f"the response of {system.name!r} has an impulse at the start in {listed(names)}, "
                "which cannot be sampled and is left out"
            )
        if straight and (bent := simulation.struck_by_corners(found, samples)).any():
            warn_caller(
                f"the response of {system.name!r} has impulses at the corners of the input in "
                f"{listed([system.output_labels[k] for k in np.flatnonzero(bent)])}, which are "
                'left out; for a smooth input, leave out hold="linear"'
            )
        y = y if outputs is None else y[outputs]
        if not (finite := np.isfinite(y).all(axis=(0, 1))).all():
            end = times[0] + finite.argmin() * step / stride
            warn_caller(
                f"the response of {system.name!r} overflows, and is not valid from t = {end:g} on; "
                "choose an earlier final time"
            )
        if interpolate and stride > 1:
            return Run(np.linspace(times[0], times[-1], y.shape[-1]), y, x, samples)
        return Run(times, y[..., ::stride], x[..., ::stride], U)

    def _start(self, found: Motion, drive: simulation.Drive, given: Any) -> tuple[Array, Array]:
        """Return the standard state just after the start, and which outputs get an impulse."""
        n = self.system._realization.order
        if isinstance(given, Mapping):
            start = simulation.consistent_start(found, drive, self._named_values(given))
            if start is None:
                raise ValueError(
                    f"no consistent state has the values {dict(given)}, with this input: they "
                    "break an algebraic equation. Name fewer states, or give a vector, which jumps"
                )
            return start, np.zeros(self.system.noutputs, bool)
        x = arguments.real_array(0 if given is None else given, "initial_state")
        if x.ndim and (x.size != n or (x.ndim == 2 and 1 not in x.shape)):
            raise ValueError(
                f"initial_state must have an entry for each of the {n} descriptor states, but has "
                f"shape {x.shape}; a dict may name some of them"
            )
        if self.anonymous and x.any():
            warn_caller(
                "a transfer function has no states of its own; initial_state is for dss(sys)"
            )
        return simulation.start_after(found, drive, x.ravel() if x.ndim else np.full(n, x))

    def _named_values(self, given: Mapping[Any, Any]) -> dict[int, float]:
        labels = self.system.descriptor_labels
        for key in given:
            if key not in labels:
                raise ValueError(f"there is no state {key!r}; the states are {listed(labels)}")
        return {
            labels.index(key): arguments.real_number(value, f"the initial value of {key}")
            for key, value in given.items()
        }


def is_list(sysdata: Any) -> bool:
    """Whether `sysdata` lists several systems; a nested list is the blocks of one."""
    return isinstance(sysdata, list | tuple) and any(isinstance(x, _SYSTEMS) for x in sysdata)


def subjects(sysdata: Any) -> list[Subject]:
    refuse_result(sysdata, "sysdata")
    return [
        Subject(as_descriptor(model, "sysdata"), isinstance(model, ct.TransferFunction))
        for model in (sysdata if is_list(sysdata) else [sysdata])
    ]


def time_grid(subjects: list[Subject], timepts: Any, count: Any, is_step: bool) -> Array:
    """Return the given times, or python-control's choice for the finite part of the systems."""
    if timepts is not None and np.size(timepts) != 1:
        return _times(timepts)
    end = None if timepts is None else arguments.real_array(timepts, "timepts").item()
    if end is not None and end <= 0:
        raise ValueError(f"a final time must be positive, not {end}")
    if count is not None and not (isinstance(count, numbers.Integral) and int(count) > 1):
        raise ValueError(f"timepts_num must be a whole number, at least 2, not {count!r}")
    plain = []
    for subject in subjects:
        A, B, C, D, _ = motion(subject.system._realization).standard.matrices
        if not D.size:
            B, C = np.ones((len(A), 1)), np.ones((1, len(A)))
        D, dt = np.zeros((len(C), B.shape[1])), subject.system.dt or 0
        plain.append(ct.StateSpace(A, B, C, D, dt, remove_useless_states=False))
    # python-control tells its choice only along with a response.
    respond = ct.step_response if is_step else ct.impulse_response
    with np.errstate(all="ignore"):
        return respond(plain, end, input_indices=0, timepts_num=count)[0].time


def _times(timepts: Any) -> Array:
    times = arguments.real_array(timepts, "timepts")
    if not times.size or times.size not in times.shape:
        raise ValueError(f"timepts must be a vector of times, not of shape {times.shape}")
    if len(times := times.ravel()) == 1:
        return times
    step = (times[-1] - times[0]) / (len(times) - 1)
    if step <= 0 or np.abs(np.diff(times) - step).max() > 1e-5 * step + min(1e-8, step / 100):
        raise ValueError("timepts must increase in equal steps; use numpy.linspace")
    return times


def _stride(step: float, dt: Any) -> int:
    """Return the number of samples of a discrete system in one step of the times."""
    if not dt or dt is True:
        return 1
    stride = round(step / dt)
    if not stride or abs(step / dt - stride) > 1e-5 * stride:
        raise ValueError(f"the step of timepts, {step:g}, must be a multiple of dt = {dt:g}")
    return stride


def _interpolated(U: Array, stride: int) -> Array:
    between = U[..., :-1, None] + np.diff(U)[..., None] * np.arange(stride) / stride
    return np.concatenate(
        [between.reshape(*U.shape[:2], (U.shape[2] - 1) * stride), U[..., -1:]], 2
    )


def listed(labels: list[str]) -> str:
    return ", ".join(map(repr, labels[:12])) + ", …" * (len(labels) > 12) or "none"
