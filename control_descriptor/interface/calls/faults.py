"""Fault detection and isolation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...design import residuals
from ...design import signatures as structure
from ...linalg.arrays import Array
from ..arguments import real_array, tolerance
from ..display.watching import watched
from ..docstrings import SHARED, with_shared_parts
from ..results import ResidualGenerator
from ..statespace import DescriptorStateSpace, as_descriptor
from ..system.coprime import StablePoles, stable_poles
from .experiments import Subject, listed
from .functions import in_kind

_PARTS = {
    "{inputs}": """\
G : system, number or array
    The plant, as anything that `dss` takes. All its outputs are measured.
controls, faults, disturbances : list of str or int
    Inputs of G, by name or index: the known ones, those to detect, and the unknown ones that
    must not show. A control that is listed as a fault too stands for a fault of its actuator.
    Inputs in no list are taken to be zero.""",
    "{doubts}": """\
Warns
-----
AccuracyWarning
    If the answer hangs on a singular value that is above round-off but below 1e-10 of the
    largest, as in a numerically linearized model. The message suggests a `tol`.""",
    "{tol}": SHARED["{tol}"],
}


def _documented(function: Any) -> Any:
    return with_shared_parts(function, _PARTS)


@watched
@_documented
def fault_signatures(
    G: Any, *, controls: Any, faults: Any, disturbances: Any = (), tol: float | None = None
) -> Array:
    """List the sets of faults that one residual can see while it is blind to the others.

    Parameters
    ----------
    {inputs}
    {tol}

    Returns
    -------
    ndarray of bool
        A row for each set, in lexicographic order, and a column for each fault. A fault that
        cannot be told from the disturbances has no True in its column.

    {doubts}

    See Also
    --------
    residual_generator

    Examples
    --------
    Two sensors, each with a fault, measure a lag with an unknown input. Only their difference
    tells anything:

    >>> G = cd.dss(-1, [[1, 0, 0]], [[1], [1]], [[0, 1, 0], [0, 0, 1]], inputs=["d", "f1", "f2"])
    >>> cd.fault_signatures(G, controls=[], faults=["f1", "f2"], disturbances="d")
    array([[ True,  True]])
    """
    system = as_descriptor(G, "G")
    _, wanted, unknown = _positions(system, controls, faults, disturbances)
    return structure.fault_signatures(system._realization, wanted, unknown, tolerance(tol))


@watched
@_documented
def residual_generator(
    G: Any,
    *,
    controls: Any,
    faults: Any,
    disturbances: Any = (),
    signatures: Any = None,
    poles: StablePoles = "stable",
    tol: float | None = None,
) -> ResidualGenerator:
    """Design a bank of stable filters whose outputs, the residuals, show only chosen faults.

    Each residual is blind to the controls and disturbances, and has the least McMillan degree.

    Parameters
    ----------
    {inputs}
    signatures : array_like of bool, optional
        A row for each residual, with 1 for the faults that it must see and 0 for those that it
        must not, as from `fault_signatures`. By default one residual sees them all.
    poles : "stable", float or sequence of complex, default "stable"
        One number for all poles, or a list of which each residual takes as many as it needs, in
        order and with each pair kept together. "stable" puts them at the median speed of G, or
        spreads them if the filter is too long for one multiple pole.
    {tol}

    Returns
    -------
    filter : DescriptorStateSpace
        From the outputs of G, then the controls, to the residuals ``r[0]``, ``r[1]``, …. For a
        `TransferFunction` G, both results are transfer functions.
    fault_response : DescriptorStateSpace
        From the faults to the residuals; exactly 0 where these are blind. It has the poles of the
        filter, and those of G that only the faults excite.

    Raises
    ------
    ValueError
        If a fault cannot be seen, or not by a residual that is blind to those marked 0; or if
        `poles` are too few or not stable.

    {doubts}

    See Also
    --------
    fault_signatures, left_nullspace

    Examples
    --------
    >>> G = cd.dss(1, [[1, 0, 0]], [[1], [1]], [[0, 1, 0], [0, 0, 1]], inputs=["u", "f1", "f2"])
    >>> bank, response = cd.residual_generator(
    ...     G, controls="u", faults=["f1", "f2"], signatures=np.eye(2), poles=-5
    ... )
    >>> bank.input_labels, bank.nstates
    (['y[0]', 'y[1]', 'u'], 2)
    >>> print(response(1j) != 0)
    [[ True False]
     [False  True]]
    """
    system = as_descriptor(G, "G")
    known, wanted, unknown = _positions(system, controls, faults, disturbances)
    sys, table = system._realization, _table(signatures, len(wanted))
    names = [system.input_labels[k] for k in wanted]
    new = stable_poles(poles, False, sys.discrete)
    try:
        found = residuals.residual_generator(
            sys, known, wanted, unknown, table, new, tolerance(tol)
        )
    except residuals.HiddenFault as hidden:
        blind = [system.input_labels[k] for k in unknown]
        blind += [name for name, seen in zip(names, table[hidden.row], strict=True) if not seen]
        cause = f"by a residual that is blind to {listed(blind)}" if blind else "in the outputs"
        raise ValueError(
            f"the fault {names[hidden.column]!r} cannot be seen {cause}; fault_signatures() lists "
            "the signatures that can be had"
        ) from None
    outputs = [f"r[{k}]" for k in range(len(table))]
    inputs = system.output_labels + [system.input_labels[k] for k in known]
    return in_kind(
        G, ResidualGenerator(*system._factors(found, (outputs, inputs), (outputs, names)))
    )


def _positions(
    system: DescriptorStateSpace, controls: Any, faults: Any, disturbances: Any
) -> tuple[list[int], list[int], list[int]]:
    def positions(name: str, given: Any) -> list[int]:
        found = Subject(system, False).chosen([] if given is None else given, "input")
        if len(set(found)) < len(found):
            raise ValueError(f"{name} lists an input twice: {given!r}")
        return found

    if not (wanted := positions("faults", faults)):
        raise ValueError("faults must list at least one input of G")
    return positions("controls", controls), wanted, positions("disturbances", disturbances)


def _table(signatures: Any, count: int) -> Array:
    if signatures is None:
        return np.ones((1, count), bool)
    table = np.atleast_2d(real_array(signatures, "signatures"))
    if table.shape[1] != count or not len(table) or not np.isin(table, (0, 1)).all():
        raise ValueError(
            f"signatures must have one or more rows, each with a 0 or 1 for each of the {count} "
            f"faults, but is {table.tolist()}"
        )
    if not table.any(axis=1).all():
        raise ValueError("a row of signatures sees no fault; leave it out")
    return table.astype(bool)
