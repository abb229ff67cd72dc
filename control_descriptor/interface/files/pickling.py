"""The contents of a pickle: built-in types only, so that it outlives versions of NumPy."""

from __future__ import annotations

import importlib
import pickle
import sys as interpreter
from typing import Any

import numpy as np

from ...checks.acceptance import Accuracy
from ...model.realization import Realization, Timebase
from .. import internals
from ..system.base import DescriptorBase, index_of

# Older versions ignore the keys that they don't know, so an optional key needs no new number.
FORMAT = 1


def keep_old_addresses() -> None:
    """Let pickles of unbound methods from version 0.2 find the modules, which have since moved."""
    interface = __name__.rsplit(".", 2)[0]
    for (
        name
    ) in "approximation base coprime discretization equations factorizations operators".split():
        module = importlib.import_module(f"{interface}.system.{name}")
        interpreter.modules[f"{interface}.{name}"] = module


def pack(system: DescriptorBase) -> dict[str, Any]:
    """Return what defines the system, and nothing that is derived from it."""
    sys = system._realization
    labels = [list(index) for index in system._state_indices.values()]
    contents = {
        "format": FORMAT,
        "matrices": _packed(sys),
        "dt": sys.dt,
        "name": system.name,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
        "states": [names for names in labels if names != [f"x[{i}]" for i in range(len(names))]],
        "params": system.params,
        "repr_format": internals.own_repr_format(system),
    }
    if system.accuracy is not None:
        contents["accuracy"] = float(system.accuracy.error), system.accuracy.route
    # Results are checked against these, so without them another process would answer otherwise.
    if sys.source is not None:
        source = _packed(sys.source)
        contents["source"] = contents["matrices"] if source == contents["matrices"] else source
    return contents


def _packed(sys: Realization) -> dict[str, tuple[tuple[int, ...], bytes]]:
    matrices = zip("ABCD" if sys.is_standard else "ABCDE", sys.matrices, strict=False)
    return {name: (M.shape, M.astype("<f8").tobytes()) for name, M in matrices}


def _unpacked(matrices: dict[str, Any], dt: Timebase) -> Realization:
    A, B, C, D, *E = (
        np.frombuffer(data, "<f8").astype(float).reshape(shape) for shape, data in matrices.values()
    )
    return Realization(A, B, C, D, E[0] if E else np.eye(len(A)), dt)


def unpack(cls: type[DescriptorBase], contents: dict[str, Any]) -> Any:
    """Undo `pack`. Names go unchecked: `update_names` lets in more than the constructor."""
    if contents["format"] > FORMAT:
        raise pickle.UnpicklingError(
            f"this system was saved in format {contents['format']}, but this version reads formats "
            f"up to {FORMAT}; upgrade control-descriptor"
        )
    realization = _unpacked(contents["matrices"], contents["dt"])
    if contents.get("source") == contents["matrices"]:
        realization = realization.trusted()
    elif "source" in contents:
        realization = realization.derived_from(_unpacked(contents["source"], contents["dt"]))
    system = cls._with_labels(realization, contents["outputs"], contents["inputs"])
    if contents["name"] is not None:
        system.name = contents["name"]
    system.params, system.repr_format = dict(contents["params"]), contents["repr_format"]
    for labels in contents["states"]:
        system._state_indices[len(labels)] = index_of(labels, len(labels), "x")
    if "accuracy" in contents:
        system._accuracy = Accuracy(*contents["accuracy"])
    return system
