"""python-control's four time responses, in the descriptor states."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeAlias, cast

import control as ct
import numpy as np

from ..arguments import flag, option
from ..display.watching import watched
from ..docstrings import Function, with_shared_parts
from . import experiments
from .experiments import Subject

Response: TypeAlias = ct.TimeResponseData | ct.TimeResponseList

_ALIASES = {
    "T": "timepts",
    "U": "inputs",
    "u": "inputs",
    "X0": "initial_state",
    "x0": "initial_state",
    "input": "input_indices",
    "output": "output_indices",
    "T_num": "timepts_num",
    "return_x": "return_states",
}

_PARTS = {
    "{sysdata}": """\
sysdata : system or list of systems
    Anything that `dss` takes, of any index, improper too. ``dt=None`` counts as continuous.""",
    "{timepts}": """\
timepts : array_like or float, optional
    Equally spaced times, or the final time. By default they suit the finite poles.""",
    "{initial_state}": """\
initial_state : array_like or dict, optional
    A vector is the descriptor state just before the start, and jumps if it is inconsistent. A
    dict of names and values asks for the consistent state of least norm with those values.""",
    "{input_indices}": """\
input_indices : int, str or list of these, optional
    The inputs to excite, one in each trace; by default all.""",
    "{output_indices}": """\
output_indices : int, str or list of these, optional
    The outputs to return; by default all.""",
    "{timepts_num}": """\
timepts_num : int, optional
    The number of samples, if `timepts` does not list them and time is continuous.""",
    "{transpose}": """\
transpose : bool, default False
    Whether time is the first index of the arrays, as in MATLAB.""",
    "{return_states}": """\
return_states : bool, optional
    Whether the states are a third item when the result is unpacked.""",
    "{squeeze}": """\
squeeze : bool, optional
    Whether axes of length 1 are dropped; by default only for one input and one output.""",
    "{params}": """\
params : dict, optional
    Stored in the result; a linear system has no use for them.""",
    "{aliases}": """\
**aliases
    python-control's short names, such as `T`, `U`, `X0`, `input`, `output` and `return_x`.""",
    "{returns}": """\
Returns
-------
control.TimeResponseData
    Its states are the descriptor states, under their names, and its first sample is the value
    just after the start. A list of systems gives a `control.TimeResponseList`.

Warns
-----
UserWarning
    If an output holds an impulse, which the samples leave out.""",
}


def _like_python_control(function: Function) -> Function:
    """Fill in the docstring, and read python-control's short names of the parameters."""
    parameters = list(inspect.signature(function).parameters)

    @wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        named = {}
        for key, value in keywords.items():
            name = _ALIASES.get(key, key)
            if name not in parameters[:-1]:
                raise TypeError(f"{function.__name__}() got an unexpected keyword {key!r}")
            if name in named:
                raise TypeError(f"{function.__name__}() got multiple values for {name!r}")
            named[name] = value
        return function(*args, **named)

    return with_shared_parts(cast(Function, call), _PARTS)


@watched
@_like_python_control
def forced_response(
    sysdata: Any,
    timepts: Any = None,
    inputs: Any = 0.0,
    initial_state: Any = 0.0,
    transpose: bool = False,
    params: Any = None,
    interpolate: bool = False,
    return_states: bool | None = None,
    squeeze: bool | None = None,
    *,
    causal: bool = True,
    hold: str | None = None,
    **aliases: Any,
) -> Response:
    """Simulate the response to a sampled input, in the descriptor states.

    The input is zero before the start, and straight between its samples. Where its derivatives
    are needed they come from a spline, and an improper system sees that spline throughout; only
    the first derivative of plain ramps is their slope. In discrete time future samples are used
    instead, and the last one is held.

    Parameters
    ----------
    {sysdata}
    timepts : array_like, optional
        Equally spaced times. In discrete time they are by default one for each input sample.
    inputs : array_like, float or dict, default 0
        The input, with a row for each channel and a column for each time. A dict gives samples or
        a number for some inputs by name; the others are 0.
    {initial_state}
    {transpose}
    {params}
    interpolate : bool, default False
        In discrete time, whether the result has all samples when `timepts` skips some.
    {return_states}
    {squeeze}
    causal : bool, default True
        False gives the bounded response, as of an inverse: unstable poles run backwards in time,
        and those on the stability boundary forwards from rest. Outside the record the input then
        keeps its first and last value, and there is no `initial_state`.
    hold : {None, "linear"}, optional
        "linear" takes the derivatives from the straight lines, whatever the input, so none rings.
        A sample has the slope after it. This has no effect in discrete time.
    {aliases}

    {returns}

    Examples
    --------
    A differentiator:

    >>> t = np.linspace(0, 1, 5)
    >>> print(cd.forced_response(ct.tf("s"), t, t**2).outputs.round(6) + 0)
    [0.  0.5 1.  1.5 2. ]

    An unstable pole answers a pulse before it comes:

    >>> print(cd.forced_response(ct.tf(1, [1, -2], 1), inputs=[0, 0, 1, 0], causal=False).outputs)
    [-0.125 -0.25  -0.5    0.   ]
    """
    causal, straight = flag(causal, "causal"), hold is not None
    if straight:
        option(hold, "hold", ["linear"], " or None")
    if not causal and (isinstance(initial_state, Mapping) or np.any(initial_state)):
        raise ValueError(
            "causal=False fixes the state by the input alone; leave out initial_state or causal"
        )
    if return_states is None:
        return_states = ct.config.defaults["forced_response.return_x"]

    def respond(subject: Subject) -> ct.TimeResponseData:
        times, U = subject.sampled_input(timepts, inputs, transpose)
        options = {"interpolate": interpolate, "causal": causal, "straight": straight}
        run = subject.run(times, U[:, None], initial_state, None, blows=None, **options)
        return ct.TimeResponseData(
            run.times,
            *(signal[:, 0] for signal in run[1:]),
            **subject.labels("forced"),
            input_labels=subject.system.input_labels,
            trace_types=["forced"],
            params=params,
            transpose=transpose,
            return_x=return_states,
            squeeze=squeeze,
        )

    return _each(sysdata, experiments.subjects(sysdata), respond)


@watched
@_like_python_control
def initial_response(
    sysdata: Any,
    timepts: Any = None,
    initial_state: Any = 0,
    output_indices: Any = None,
    timepts_num: int | None = None,
    params: Any = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    **aliases: Any,
) -> Response:
    """Simulate the free motion from an initial state, in the descriptor states.

    Parameters
    ----------
    {sysdata}
    {timepts}
    {initial_state}
    {output_indices}
    {timepts_num}
    {params}
    {transpose}
    {return_states}
    {squeeze}
    {aliases}

    {returns}

    Examples
    --------
    1 F at 1 V is switched onto 3 F at 0 V, and the current i evens them out at once:

    >>> A, E = [[0, 0, -1], [0, 0, 1], [1, -1, 0]], np.diag([1, 3, 0])
    >>> G = cd.dss(A, [1, 0, 0], [0, 1, 0], 0, E, states=["v1", "v2", "i"])
    >>> print(cd.initial_response(G, [0, 1], [1, 0, 0]).states["v2"])
    [0.25 0.25]

    A dict asks for a state that need not jump:

    >>> print(cd.initial_response(G, [0, 1], {"v1": 1}).states["v2"])
    [1. 1.]
    """
    subjects = experiments.subjects(sysdata)
    times = experiments.time_grid(subjects, timepts, timepts_num, is_step=False)

    def respond(subject: Subject) -> ct.TimeResponseData:
        outputs = subject.chosen(output_indices, "output")
        U = np.zeros((subject.system.ninputs, 1, len(times)))
        run = subject.run(times, U, initial_state, outputs)
        labels = subject.labels("initial", outputs)
        labels["issiso"] |= output_indices is not None and len(outputs) == 1
        return ct.TimeResponseData(
            times,
            run.outputs[:, 0],
            run.states[:, 0],
            **labels,
            trace_types=["initial"],
            params=params,
            transpose=transpose,
            return_x=return_states,
            squeeze=squeeze,
        )

    return _each(sysdata, subjects, respond)


@watched
@_like_python_control
def step_response(
    sysdata: Any,
    timepts: Any = None,
    initial_state: Any = 0.0,
    input_indices: Any = None,
    output_indices: Any = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    params: Any = None,
    **aliases: Any,
) -> Response:
    """Simulate a unit step in each input, in the descriptor states.

    Parameters
    ----------
    {sysdata}
    {timepts}
    {initial_state}
    {input_indices}
    {output_indices}
    {timepts_num}
    {transpose}
    {return_states}
    {squeeze}
    {params}
    {aliases}

    {returns}

    Examples
    --------
    A source charges 0.5 F through 4 Ω; the current is an algebraic state:

    >>> G = cd.dss([[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]], states=["v", "i"])
    >>> print(cd.step_response(G, [0, 2, 4]).states["i"].round(3))
    [0.25  0.092 0.034]
    """
    subjects = experiments.subjects(sysdata)
    times = experiments.time_grid(subjects, timepts, timepts_num, is_step=True)
    options = {"transpose": transpose, "return_x": return_states, "squeeze": squeeze}

    def respond(subject: Subject) -> ct.TimeResponseData:
        indices = input_indices, output_indices
        return _traces("step", subject, times, initial_state, *indices, params=params, **options)

    return _each(sysdata, subjects, respond)


@watched
@_like_python_control
def impulse_response(
    sysdata: Any,
    timepts: Any = None,
    input_indices: Any = None,
    output_indices: Any = None,
    timepts_num: int | None = None,
    transpose: bool = False,
    return_states: bool = False,
    squeeze: bool | None = None,
    **aliases: Any,
) -> Response:
    """Simulate an impulse of unit area in each input, in the descriptor states.

    In discrete time that is one sample of height 1/dt.

    Parameters
    ----------
    {sysdata}
    {timepts}
    {input_indices}
    {output_indices}
    {timepts_num}
    {transpose}
    {return_states}
    {squeeze}
    {aliases}

    {returns}

    Examples
    --------
    A blow to one of two linked masses, of 3 in all, sets both moving:

    >>> G = cd.second_order(np.diag([1, 2]), 0, 0, [0, 3], [1, 0], constraints=[1, -1])
    >>> print(cd.impulse_response(G, [0, 1, 2]).states["v[0]"].round(6))
    [1. 1. 1.]
    """
    subjects = experiments.subjects(sysdata)
    times = experiments.time_grid(subjects, timepts, timepts_num, is_step=False)
    options = {"transpose": transpose, "return_x": return_states, "squeeze": squeeze}

    def respond(subject: Subject) -> ct.TimeResponseData:
        return _traces("impulse", subject, times, 0, input_indices, output_indices, **options)

    return _each(sysdata, subjects, respond)


def _each(
    sysdata: Any, subjects: list[Subject], respond: Callable[[Subject], ct.TimeResponseData]
) -> Response:
    responses = [respond(subject) for subject in subjects]
    return ct.TimeResponseList(responses) if experiments.is_list(sysdata) else responses[0]


def _traces(
    kind: str,
    subject: Subject,
    times: Any,
    initial_state: Any,
    input_indices: Any,
    output_indices: Any,
    **options: Any,
) -> ct.TimeResponseData:
    """Return the response to a step or an impulse, with a trace for each chosen input."""
    inputs, outputs = (
        subject.chosen(input_indices, "input"),
        subject.chosen(output_indices, "output"),
    )
    system = subject.system
    channels, shape = np.eye(system.ninputs)[:, inputs], np.full(len(times), float(kind == "step"))
    blows = channels if kind == "impulse" and not system.dt else None
    if kind == "impulse" and system.dt:
        shape[0] = 1 / system.dt
    run = subject.run(times, channels[:, :, None] * shape, initial_state, outputs, blows=blows)
    names, labels = [system.input_labels[k] for k in inputs], subject.labels(kind, outputs)
    if input_indices is not None and output_indices is not None:
        labels["issiso"] = len(inputs) == len(outputs) == 1
    return ct.TimeResponseData(
        times,
        run.outputs,
        run.states,
        run.inputs[inputs],
        **labels,
        input_labels=names,
        trace_labels=[f"From {name}" for name in names],
        trace_types=[kind] * len(inputs),
        plot_inputs=False,
        **options,
    )
