"""Loading and saving systems as MATLAB and Octave files."""

from __future__ import annotations

import os
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import arguments
from ..display.watching import watched
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system import names
from ..system.base import index_of
from . import matfile, sources, transfer, writing
from .matrices import from_first_order, from_second_order
from .sampling_time import timebase
from .variables import strings
from .workspace import Candidate, Scope, find_model

FORMAT = 1

# The variables that hold names: MATLAB's property, then Octave's.
_NAMES = {
    "name": ("Name",),
    "inputs": ("InputName", "inname"),
    "outputs": ("OutputName", "outname"),
    "states": ("StateName", "stname"),
}
_WRITTEN = (
    *"ABCDE",
    "Ts",
    "OpenTimebase",
    *(keys[0] for keys in _NAMES.values()),
    "StandardStateName",
)
_PARTS = (*"ABCDEMK", "Cv", "constraints", "dt", "remove_useless_states")


@watched
def loadmat(file: Any, *, variable: str | None = None, **keywords: Any) -> DescriptorStateSpace:
    """Read a system from a MATLAB or Octave file of version 4 to 7.3.

    The file holds an ``ss``, ``tf`` or ``zpk`` object; or A, B, C and perhaps D and E; the M, D,
    K, B, C of `second_order`; num and den; or z, p and k. These may be loose or in a struct, in
    either case, and with a suffix. `Ts` or `dt` is the sampling time, with −1 for an unspecified
    one. Other variables are not loaded. MATLAB's objects and version 7.3 need the package mat-io.

    Parameters
    ----------
    file : str, path or binary file
        The file; ".mat" may be left out.
    variable : str, optional
        Which of several models to read: an object or a struct such as "plant", "data.plant",
        "plants(2)" or "cases{3}", or the first of some loose variables, such as "A" or "A_lon".
    **keywords
        Keywords of `dss`, or of `second_order` for such a model. They supply what the file
        lacks, as in ``C=``, and take precedence over what it holds.

    Returns
    -------
    DescriptorStateSpace
        The system, with the file's names if it has any; a dot in one becomes an underscore.

    Raises
    ------
    ValueError
        If the file holds no model or several, is damaged, is in one of Octave's own formats, or
        needs mat-io where that is missing; or if the model has a delay in continuous time.

    Warns
    -----
    UserWarning
        If a reading is a guess. The message names the keyword that settles it.

    See Also
    --------
    savemat

    Examples
    --------
    >>> import io, scipy.io
    >>> file = io.BytesIO()
    >>> scipy.io.savemat(file, {"a": 0.5, "b": 1, "Ts": 0.1})
    >>> G = cd.loadmat(file, C=2)
    >>> G.dt, float(G.dcgain())
    (0.1, 4.0)
    """
    if variable is not None and not isinstance(variable, str):
        raise TypeError(f"variable must be the name of a variable, not {variable!r}")
    keywords = arguments.plural_keywords(keywords)
    with ExitStack() as stack:
        if hasattr(file, "read"):
            stream, label = file, "the file"
        else:
            path = _path(file)
            path += ".mat" if not os.path.isfile(path) and os.path.isfile(path + ".mat") else ""
            stream, label = stack.enter_context(open(path, "rb")), repr(path)
        variables = stack.enter_context(matfile.opened(stream, label))
        top = Scope("", variables, exact=_is_own_file(Scope("", variables), label))
        model = find_model(top, variable, keywords, label, _could_be_one)
        if "dt" not in keywords:
            keywords |= timebase(model)
        # The file's names are for all its states.
        prune, keywords["remove_useless_states"] = keywords.get("remove_useless_states"), False
        system = _built(model, keywords)
        _name_signals(system, model.scope, keywords)
        system._realization = sources.with_stored_source(system._realization, model.scope)
        system._forget()
    return system._prune(prune)


@watched
def savemat(file: Any, sys: Any) -> None:
    """Write a system to a MAT file of version 7, for `loadmat`, MATLAB and Octave.

    There, ``dss(A, B, C, D, E, Ts)`` rebuilds it. The manual lists all the variables.

    Parameters
    ----------
    file : str, path or binary file
        The file. If the writing fails, a path stays as it was.
    sys : system, number or array
        Anything that `dss` takes.

    Returns
    -------
    None
        The file holds the descriptor matrices, the time base and the names; for a system
        made from transfer functions, their coefficients too.

    See Also
    --------
    loadmat

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> cd.savemat(file, cd.dss(ct.tf("s"), name="derivative"))
    >>> G = cd.loadmat(file)
    >>> G.name, np.allclose(G(2j), 2j)
    ('derivative', True)
    """
    file = file if hasattr(file, "write") else _path(file)
    G = as_descriptor(sys)
    order = G._realization.order
    standard = next((list(x) for count, x in G._state_indices.items() if count != order), [])
    if standard == list(index_of(None, len(standard), "x")):
        standard = []
    labels = G.input_labels, G.output_labels, G.descriptor_labels, standard
    values: list[writing.Value] = [
        *G._realization.matrices,
        -1.0 if G.dt is True else float(G.dt or 0),
        float(G.dt is None),
        G.name or "",
        *labels,
    ]
    *first, last = zip(_WRITTEN, values, strict=True)
    # The number comes first and a fixed variable last, so that a file cut short is known for one.
    optional = sources.source_variables(G._realization).items()
    writing.write(file, dict([("DescriptorFormat", float(FORMAT)), *first, *optional, last]))


def _path(file: Any) -> str:
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(f"file must be a path or an open binary file, not {type(file).__name__}")
    return os.fsdecode(file)


def _is_own_file(scope: Scope, label: str) -> bool:
    """Whether the file is as `savemat` wrote it; refuse a cut one, and one of a later format."""
    if not scope.spellings("DescriptorFormat"):
        return False
    number = scope.number(scope.spellings("DescriptorFormat")[0]) or 0
    if number > FORMAT:
        raise ValueError(
            f"{label} was saved in format {number:g}, but this version reads formats up to "
            f"{FORMAT}; upgrade control-descriptor"
        )
    # MATLAB and Octave sort the variables when they save them again, as their users see fit.
    keys = [key for key in scope.variables if key not in (sources.CHECKSUM, *sources.MATRICES)]
    if keys[0] == "DescriptorFormat" and keys[1:] == list(_WRITTEN[: len(keys) - 1]):
        if len(keys) <= len(_WRITTEN):
            raise ValueError(
                f"{label} is damaged: it is cut short. Copy it again, or save it again"
            )
    return set(keys) == {"DescriptorFormat", *_WRITTEN}


def _built(model: Candidate, keywords: dict[str, Any]) -> DescriptorStateSpace:
    """Return the system with its delays, and with the file's names for its states."""
    delays = transfer.delays_of(model, arguments.timebase(keywords.get("dt")))
    if not model.has_matrices:
        return transfer.from_transfer(model, delays, keywords)
    # The user's names are for the system with its delays.
    first = {key: value for key, value in keywords.items() if key in _PARTS or not delays}
    last = {key: value for key, value in keywords.items() if key not in first}
    system = (from_first_order if model.form == "A" else from_second_order)(model, first)
    if keywords.get("states") is None:
        _name_states(system, model.scope)
    return DescriptorStateSpace(transfer.delayed(system, delays), **last) if delays else system


def _could_be_one(scalars: Candidate, other: Candidate) -> bool:
    """Whether scalar matrices can be a form of the other model, and so no mere parameters."""
    if other.has_matrices:
        return other.form == scalars.form == "A" and other.shape("A") == (1, 1)
    pole, poles = scalars.scope.load(scalars.anchor), transfer.from_transfer(other, {}, {}).poles()
    return len(poles) == 1 and np.allclose(poles, pole, atol=0)


def _labels(scope: Scope, *keys: str) -> list[str]:
    """Return the names under the first of these variables; none if there are none."""
    found = [x for key in keys for x in scope.spellings(key, ("text", "cell"))]
    labels = (strings(scope.variables[found[0]], found[0]) if found else None) or []
    # python-control reads a dot as "system.signal". Other names come back as `savemat` got them.
    is_signal = keys in (_NAMES["inputs"], _NAMES["outputs"])
    keep = "DescriptorFormat" in scope.variables and not is_signal
    return labels if keep else [label.replace(".", "_") for label in labels]


def _name_states(system: DescriptorStateSpace, scope: Scope) -> None:
    order = system._realization.order
    if len(states := _labels(scope, *_NAMES["states"])) == order:
        system._name_states([(name, "") for name in states])
    if 0 < len(standard := _labels(scope, "StandardStateName")) < order:
        system._state_indices[len(standard)] = index_of(standard, len(standard), "x")


def _name_signals(system: DescriptorStateSpace, scope: Scope, keywords: dict[str, Any]) -> None:
    """Give the system the file's names where they fit and the user gave none."""
    name, inputs, outputs = (
        _labels(scope, *_NAMES[key]) if keywords.get(key) is None else []
        for key in ("name", "inputs", "outputs")
    )
    if len(name) == 1 and name[0]:
        system.name = name[0]
    if inputs and len(inputs) == system.ninputs:
        system.input_index = index_of(names.signal_labels(inputs, "u"), len(inputs), "u")
    if outputs and len(outputs) == system.noutputs:
        system.output_index = index_of(names.signal_labels(outputs, "y"), len(outputs), "y")
