"""Writes the pickles in this folder. They come from version 0.1.0 and must never be rewritten."""

import pickle
from pathlib import Path

import control as ct

import control_descriptor as cd

s = ct.tf("s")
circuit = cd.dss(
    [[0, 1], [-1, -4]], [0, 1], [1, 0], 0, [[0.5, 0], [0, 0]],
    name="RC", inputs="u", outputs="v", states=["v", "i"], params={"R": 4},
)  # fmt: skip
column = cd.dss(ct.combine_tf([[s - 1], [1 / (s + 2)]]))
lag = cd.dss(-1, 1, 1, 0)
twice = cd.dss([[1, 2]])
twice.update_names(inputs=["a", "a"])

FILES = {
    "systems": {
        "circuit": circuit,
        "column": column,
        "discrete": cd.dss(0.5, 1, 1, 0, dt=True),
        "open": cd.dss(-1, 1, 1, 0, dt=None),
        "empty": column.right_nullspace(),
        "standard names": cd.dss(circuit, states=["charge"]),
    },
    "results": {
        "range": column.range_factorization(),
        "coimage": column.coimage_factorization(),
        "innerouter": column.innerouter(),
        "outerinner": column.outerinner(),
        "nrcf": column.nrcf(),
        "transfer functions": cd.innerouter((s - 1) / (s + 2)),
        "kronecker": column.special_kronecker_form(),
        "loop shaping": cd.ncfsyn(cd.dss(1 / s)),
        "descriptor": circuit.descriptor,
        "structure": column.structure(),
    },
    "errors": [
        cd.ImproperSystemError("improper"),
        cd.SingularPencilError("singular"),
        cd.AccuracyWarning("inaccurate"),
    ],
    # That version wrote these, and could not load them.
    "dotted_names": [lag.sample(0.1, name="P0.1"), ct.series(lag, 2, name="L0.5"), twice],
}

if __name__ == "__main__":
    for name, contents in FILES.items():
        (Path(__file__).parent / f"{name}.pickle").write_bytes(pickle.dumps(contents, protocol=4))
