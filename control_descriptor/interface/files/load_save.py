"""Loading and saving systems as MATLAB and Octave files."""

from __future__ import annotations

import os
from contextlib import ExitStack
from typing import Any

import numpy as np
import scipy.sparse

from ...errors import warn_caller
from ...model.realization import Timebase
from .. import arguments
from ..calls.mechanisms import second_order
from ..display.watching import watched
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system.base import index_of
from . import matfile, sources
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
_DELAYS = ("InputDelay", "OutputDelay", "InternalDelay", "IODelay")


@watched
def loadmat(file: Any, *, variable: str | None = None, **keywords: Any) -> DescriptorStateSpace:
    """Read a system from a MATLAB or Octave file of version 4 to 7.

    The file holds A, B, C and perhaps D and E, or the M, D, K, B, C of `second_order`: loose or
    in a struct, in either case, dense or sparse. `Ts` or `dt` is the sampling time, with −1 for
    an unspecified one. Other variables are ignored.

    Parameters
    ----------
    file : str, path or binary file
        The file; ".mat" may be left out.
    variable : str, optional
        Which of several models to read: a struct such as "plant", "data.plant" or "plants(2)",
        or "A" for the loose matrices.
    **keywords
        Keywords of `dss`, or of `second_order` for such a model. They supply what the file
        lacks, as in ``C=``, and take precedence over what it holds.

    Returns
    -------
    DescriptorStateSpace
        The system, with the file's names if it has any.

    Raises
    ------
    ValueError
        If the file holds no model or several, is damaged, is of version 7.3 or in one of Octave's
        own formats, or holds the model as an ``ss`` object. The message says how to save instead.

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
        variables = matfile.variables(stream, label)
        _require_known_format(Scope("", variables), label)
        model = find_model(variables, variable, keywords, label)
        _refuse_delays(model.scope)
        if "dt" not in keywords:
            keywords |= _timebase(model.scope) or _without_timebase(Scope("", variables), model)
        # The file's names are for all its states.
        prune, keywords["remove_useless_states"] = keywords.get("remove_useless_states"), False
        build = _second_order if model.second_order else _first_order
        system = build(model, keywords)
        _take_names(system, model.scope, keywords)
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
    values: list[matfile.Value] = [
        *G._realization.matrices,
        -1.0 if G.dt is True else float(G.dt or 0),
        float(G.dt is None),
        G.name or "",
        *labels,
    ]
    *first, last = zip(_WRITTEN, values, strict=True)
    # The number comes first and a fixed variable last, so that a file cut short is known for one.
    optional = sources.source_variables(G._realization).items()
    matfile.write(file, dict([("DescriptorFormat", float(FORMAT)), *first, *optional, last]))


def _path(file: Any) -> str:
    if not isinstance(file, str | bytes | os.PathLike):
        raise TypeError(f"file must be a path or an open binary file, not {type(file).__name__}")
    return os.fsdecode(file)


def _number(scope: Scope, key: str) -> float | None:
    """Return a scalar, or None for an empty matrix."""
    if 0 in scope.variables[key].shape:
        return None
    return arguments.real_number(arguments.real_array(scope.load(key), key), key)


def _require_known_format(scope: Scope, label: str) -> None:
    if not scope.spellings("DescriptorFormat"):
        return
    number = _number(scope, scope.spellings("DescriptorFormat")[0]) or 0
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


def _refuse_delays(scope: Scope) -> None:
    for key in (key for name in _DELAYS for key in scope.spellings(name)):
        if arguments.real_array(scope.load(key), key).any():
            raise ValueError(
                f"the model has a time delay in {key}, and so is not rational; "
                "replace the delay with pade or absorbDelay before saving"
            )


def _timebase(scope: Scope) -> dict[str, Timebase]:
    """Return the keyword `dt`, if the file tells it."""
    periods = {
        key: period
        for name in ("Ts", "dt", "tsam")
        for key in scope.spellings(name)
        if all(size <= 1 for size in scope.variables[key].shape)
        and (period := _number(scope, key)) is not None
    }
    if len(set(periods.values())) > 1:
        text = " and ".join(f"{key} = {period:g}" for key, period in periods.items())
        raise ValueError(f"the file holds {text}; say which is the sampling time with dt=")
    for key, period in periods.items():
        is_open = any(_number(scope, flag) for flag in scope.spellings("OpenTimebase"))
        # Octave gives a static gain the sampling time −2.
        if period == -2 or (period == 0 and is_open):
            return {"dt": None}
        if period < 0 and period != -1:
            raise ValueError(
                f"the file holds {key} = {period:g}, but a sampling time is positive, 0 for "
                "continuous time or −1 if unspecified; pass the right one as dt="
            )
        return {"dt": True if period == -1 else period or 0}
    return {}


def _without_timebase(loose: Scope, model: Candidate) -> dict[str, Timebase]:
    """Warn if a struct tells no sampling time, and a loose variable may be meant for it."""
    for key in loose.spellings("Ts") if model.scope.path else []:
        if loose.variables[key].shape == (1, 1) and (period := _number(loose, key)):
            warn_caller(
                f"{key} = {period:g} lies outside the struct {model.scope.path} and is not used; "
                "pass dt= to say which time base the model has"
            )
    return {}


def _matrix(model: Candidate, name: str, keywords: dict[str, Any]) -> Any:
    """Take a matrix out of the keywords, or else from the file; None if neither has it."""
    if name in keywords:
        return keywords.pop(name)
    key = model.key(name)
    return None if key is None else model.scope.load(key)


def _optional(model: Candidate, name: str, shape: tuple[int, int], keywords: dict[str, Any]) -> Any:
    """Return D or E, but not a variable in the other case that has nothing to do with the model."""
    key = model.key(name)
    if name in keywords or key is None or key.isupper() == model.anchor.isupper():
        return _matrix(model, name, keywords)
    value = model.scope.load(key)
    if value.shape != shape:
        return None
    others = {(model.key(x) or model.anchor).isupper() for x in "BC"} | {model.anchor.isupper()}
    if (
        shape == (1, 1)
        and len(others) == 1
        and (number := _number(model.scope, key)) != (name == "E")
    ):
        warn_caller(
            f"the scalar {key} = {number:g} in the file is taken for {name}, though the other "
            f"matrices are named in the other case; pass {name}= if it is something else"
        )
    return value


def _order(model: Candidate) -> int:
    """Return the size of A or M, which is checked before a dense one is read."""
    variable = model.scope.variables[model.anchor]
    shape = model.scope.load(model.anchor).shape if variable.kind == "sparse" else variable.shape
    arguments.check_order((1 + model.second_order) * min(shape))
    return min(shape)


def _first_order(model: Candidate, keywords: dict[str, Any]) -> DescriptorStateSpace:
    n = _order(model)
    A, B, C = (_matrix(model, name, keywords) for name in "ABC")
    B = _upright(B, n)
    p, m = (np.shape(X)[axis] if np.ndim(X) == 2 else 1 for axis, X in enumerate((C, B)))
    given = "E" in keywords
    D, E = _optional(model, "D", (p, m), keywords), _optional(model, "E", (n, n), keywords)
    if E is None and not given and n > 1 and model.shape("M") == (n, n):
        warn_caller(
            f"the file holds no E, so that is the identity; if its {model.key('M')} is a mass "
            "matrix, pass it as E="
        )
    D = [] if D is None else _upright(D, p) if m == 1 else D
    return DescriptorStateSpace(A, B, C, D, E=E, **keywords)


def _second_order(model: Candidate, keywords: dict[str, Any]) -> DescriptorStateSpace:
    n = _order(model)
    square = [name for name in "ED" if model.shape(name) == (n, n)]
    feedthrough = None
    if "D" in keywords or "E" not in square:
        if "D" not in keywords and model.key("D") is None and _looks_like_damping(model, n):
            raise ValueError(
                "the file holds M, C and K, so C may be the damping or the output matrix; say "
                "which by passing the damping as D=, with 0 for none, and the output as C="
            )
        damping = _matrix(model, "D", keywords)
    elif "D" in square and not model.key("Cp"):
        raise ValueError("the file holds M and K with both D and E; pass the damping as D=")
    else:
        # The benchmark collections and pyMOR call the damping E, and the feedthrough D.
        damping, feedthrough = _matrix(model, "E", {}), _matrix(model, "D", {})
    M, K, B, Cv = (_matrix(model, name, keywords) for name in ("M", "K", "B", "Cv"))
    C = _matrix(model, "C" if "C" in keywords or not model.key("Cp") else "Cp", keywords)
    system = second_order(M, damping, K, _upright(B, n), C, Cv=Cv, **keywords)
    if feedthrough is None:
        return system
    A, B, C, _, E = system.descriptor
    direct = DescriptorStateSpace(A, B, C, feedthrough, E, system.dt, remove_useless_states=False)
    direct._inherit_names(system, set())
    return direct


def _upright(B: Any, n: int) -> Any:
    """Make a column of the row as which SciPy saves a flat vector."""
    return arguments.real_array(B, "B").T if n > 1 and np.shape(B) == (1, n) else B


def _looks_like_damping(model: Candidate, n: int) -> bool:
    """Whether C is square and symmetric, and no plain choice of all positions."""
    if model.shape("C") != (n, n):
        return False
    C = scipy.sparse.csr_array(_matrix(model, "C", {})).astype(complex)
    return bool(abs(C - C.T).max() <= 1e-8 * abs(C).max() and abs(C - scipy.sparse.eye(n)).max())


def _take_names(system: DescriptorStateSpace, scope: Scope, keywords: dict[str, Any]) -> None:
    """Give the system the file's names where they fit and the user gave none."""

    def texts(key: str, *names: str) -> list[str] | None:
        found = [x for name in names for x in scope.spellings(name, ("text", "cell"))]
        return _strings(scope.load(found[0])) if found and keywords.get(key) is None else None

    def index(labels: list[str], count: int, prefix: str) -> dict[str, int]:
        # MATLAB leaves unnamed signals empty.
        return index_of([x or f"{prefix}[{i}]" for i, x in enumerate(labels)], count, prefix)

    name, inputs, outputs, states = (texts(key, *names) for key, names in _NAMES.items())
    if name and len(name) == 1 and name[0]:
        system.name = name[0]
    if inputs and len(inputs) == system.ninputs:
        system.input_index = index(inputs, len(inputs), "u")
    if outputs and len(outputs) == system.noutputs:
        system.output_index = index(outputs, len(outputs), "y")
    order = system._realization.order
    if states and len(states) == order:
        system._state_indices[order] = index(states, order, "x")
    if (standard := texts("states", "StandardStateName")) and len(standard) < order:
        system._state_indices[len(standard)] = index(standard, len(standard), "x")


def _strings(value: Any) -> list[str] | None:
    """Return the rows of a character matrix, or the strings in a cell array."""
    if value.dtype.kind == "U":
        rows = [str(row) for row in value.ravel()]
        return rows if len(rows) == 1 else [row.rstrip(" \0") for row in rows]
    cells = [np.asarray(cell) for cell in value.ravel("F")]
    if any(cell.size > 1 or (cell.size and cell.dtype.kind != "U") for cell in cells):
        return None
    return [cell.item() if cell.size else "" for cell in cells]
