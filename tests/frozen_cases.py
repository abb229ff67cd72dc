"""Models on which the package once failed, stored with their known answers.

They are data, so that no change of a generator or of NumPy's random streams can replace them.
To add one, call ``freeze(case, name, reason)`` with a case of `benchmarks.cases`.
"""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from benchmarks.model import Case, Model, Structure

FOLDER = Path(__file__).parent / "data" / "regressions"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))
_AS_THEY_ARE = "description dt points rank unstable_zeros transfer frequency".split()
_FLAGS = ["irreducible", "degrees_only"]


def freeze(case, name, reason):
    """Store a case. JSON keeps every bit of a float."""
    fields = {key: getattr(case, key) for key in _AS_THEY_ARE + _FLAGS}
    fields |= {"expected": asdict(case.expected), "model": case.model, "values": case.values}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, default=_encoded)}"
        for key, value in ({"reason": reason} | fields).items()
    )
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def frozen(name):
    """Return a stored case. It knows G at its `points` only."""
    fields = json.loads((FOLDER / f"{name}.json").read_text(), object_hook=_decoded)
    return Case(
        realize=lambda: Model(*fields["model"]),
        evaluate=dict(zip(fields["points"], fields["values"], strict=True)).__getitem__,
        expected=Structure(**fields["expected"]),
        **{key: fields[key] for key in _AS_THEY_ARE + _FLAGS},
    )


def _encoded(value):
    if isinstance(value, np.generic):
        return value.item()
    parts = {"real": value.real} | ({"imag": value.imag} if np.iscomplexobj(value) else {})
    return {"shape": value.shape} | {key: part.ravel().tolist() for key, part in parts.items()}


def _decoded(fields):
    if "shape" not in fields:
        return fields
    array = np.array(fields["real"], complex if "imag" in fields else float)
    if "imag" in fields:
        array.imag = fields["imag"]
    return array.reshape(fields["shape"])
