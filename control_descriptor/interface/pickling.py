"""The contents of a pickle: built-in types only, so that it outlives versions of NumPy."""

from __future__ import annotations

import pickle
from typing import Any, TypeVar

import numpy as np

from ..checks.acceptance import Accuracy
from ..model.realization import Realization
from .base import DescriptorBase

FORMAT = 1

System = TypeVar("System", bound=DescriptorBase)


def pack(system: DescriptorBase) -> dict[str, Any]:
    """Return what defines the system, and nothing that is derived from it."""
    sys = system._realization
    matrices = {name: getattr(sys, name) for name in ("ABCD" if sys.is_standard else "ABCDE")}
    labels = [list(index) for index in system._state_indices.values()]
    contents = {
        "format": FORMAT,
        "matrices": {name: (M.shape, M.astype("<f8").tobytes()) for name, M in matrices.items()},
        "dt": sys.dt,
        "name": system.name,
        "inputs": system.input_labels,
        "outputs": system.output_labels,
        "states": [names for names in labels if names != [f"x[{i}]" for i in range(len(names))]],
        "params": system.params,
        "repr_format": system._repr_format,
    }
    if system.accuracy is not None:
        contents["accuracy"] = float(system.accuracy.error), system.accuracy.route
    return contents


def unpack(cls: type[System], contents: dict[str, Any]) -> System:
    """Undo `pack`."""
    if contents["format"] > FORMAT:
        raise pickle.UnpicklingError(
            f"this system was saved in format {contents['format']}, but this version reads formats "
            f"up to {FORMAT}; upgrade control-descriptor"
        )
    A, B, C, D, *E = (
        np.frombuffer(data, "<f8").astype(float).reshape(shape)
        for shape, data in contents["matrices"].values()
    )
    realization = Realization(A, B, C, D, E[0] if E else np.eye(len(A)), contents["dt"])
    keywords = {
        key: contents[key] for key in ("name", "inputs", "outputs", "params", "repr_format")
    }
    system = cls._from_realization(realization, **keywords)
    for labels in contents["states"]:
        system._state_indices[len(labels)] = {label: i for i, label in enumerate(labels)}
    if "accuracy" in contents:
        system._accuracy = Accuracy(*contents["accuracy"])
    return system
