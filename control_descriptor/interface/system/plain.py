"""From a realization back to python-control's own classes, empty shapes included."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import control as ct
import numpy as np

from ...analysis.to_transfer import fractions
from ...model.realization import Realization
from .. import arguments
from .base import index_of


def to_state_space(
    sys: Realization, like: ct.StateSpace, keywords: dict[str, Any]
) -> ct.StateSpace:
    """Return the plain system for E = I; names that `keywords` leave open come from `like`."""
    n, (p, m) = sys.order, sys.shape
    A, B, C, D, _ = sys.matrices
    if not p or not m:
        B = B if m else np.zeros((n, 1))
        C = C if p else np.zeros((1, n))
        D = np.zeros((p or 1, m or 1))
    if keywords.get("states") is None:
        keywords = keywords | {"states": like.state_labels}
    plain = _built(lambda **given: ct.StateSpace(A, B, C, D, **given), like, like.name, keywords)
    plain.B, plain.C, plain.D = plain.B[:, :m], plain.C[:p], plain.D[:p, :m]
    return plain


def to_transfer_function(
    sys: Realization, like: ct.StateSpace, name: str | None, keywords: dict[str, Any]
) -> ct.TransferFunction:
    """Return the transfer function, each entry in lowest terms, named as by `to_state_space`."""
    p, m = sys.shape
    num, den = fractions(sys) if p and m else np.ones((2, p or 1, m or 1, 1))
    plain = _built(lambda **given: ct.TransferFunction(num, den, **given), like, name, keywords)
    plain.num_array, plain.den_array = plain.num_array[:p, :m], plain.den_array[:p, :m]
    return plain


def _built(
    construct: Callable[..., ct.LTI], like: ct.LTI, name: str | None, keywords: dict[str, Any]
) -> ct.LTI:
    """Construct a system, with a dummy signal where it has none: python-control needs one."""
    keywords = {"dt": like.dt} | arguments.plural_keywords(keywords)
    keywords["dt"] = arguments.timebase(keywords["dt"])
    sides = (("output", like.noutputs, "y"), ("input", like.ninputs, "u"))
    for side, count, _ in sides:
        if (given := keywords.get(side + "s")) is None:
            continue
        named = ct.InputOutputSystem("named", inputs=given)
        if not named.ninputs == len(named.input_index) == count:
            raise ValueError(f"{side}s must give {count} distinct names, not {given!r}")
        if not count:
            del keywords[side + "s"]
    plain = construct(**keywords)
    # Assigned, since `update_names` lets in names that the constructors refuse.
    if keywords.get("name") is None and name is not None:
        plain.name = name
    for side, count, prefix in sides:
        if keywords.get(side + "s") is None:
            setattr(plain, f"n{side}s", count)
            labels = getattr(like, side + "_labels")
            setattr(plain, side + "_index", index_of(labels, count, prefix))
    return plain
