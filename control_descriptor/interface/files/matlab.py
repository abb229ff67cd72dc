"""MATLAB's objects and files of version 7.3: the one door to the optional package mat-io."""

from __future__ import annotations

import importlib
import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import IO, Any

import numpy as np
import scipy.sparse

from .variables import SAVE_AGAIN, Damage, Variable, check_shape, decoding

# The classes in the header of a variable, other than those of numbers and of objects.
_KINDS = {"char": "text", "cell": "cell", "struct": "struct", "function_handle": "function"}
_OLD_OBJECT, _NEW_OBJECT = 2, 3


def _imported(module: str, what: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f"{what}, which needs the package mat-io and Python 3.11: run pip install mat-io, or "
            "pip install 'control-descriptor[matlab]'. Or, in MATLAB, run "
            f"[A, B, C, D, E, Ts] = dssdata(sys) and {SAVE_AGAIN}"
        ) from None


def saved_object(data: bytes, name: str, label: str) -> list[dict[str, Variable]]:
    """Return the properties of the one object in a file of version 5 to 7."""
    matio = _imported("matio", f"{label} holds the model as an object of MATLAB")
    with tempfile.TemporaryDirectory() as folder:
        with open(path := os.path.join(folder, "object.mat"), "wb") as file:
            file.write(data)
        with decoding():
            return _described(matio.load_from_mat(path)[name]).parts()


def _described(value: Any) -> Variable:
    """Describe a value that mat-io has loaded."""
    classname, shape = getattr(value, "classname", None) or "", getattr(value, "shape", (1, 1))
    if hasattr(value, "properties"):
        return Variable("object", shape, parts=partial(_fields, [value]), classname=classname)
    if scipy.sparse.issparse(value):
        return Variable("sparse", shape, lambda: value)
    if not isinstance(value, np.ndarray):
        return Variable("other", shape)
    if value.dtype.names or classname:
        kind, parts = "object" if classname else "struct", partial(_fields, value.ravel("F"))
        return Variable(kind, shape, parts=parts, classname=classname)
    if value.dtype.kind == "O":
        return Variable("cell", shape, parts=lambda: list(map(_described, value.ravel("F"))))
    return Variable("text" if value.dtype.kind in "UT" else "numeric", shape, lambda: value)


def _fields(items: Any) -> list[dict[str, Variable]]:
    with decoding():
        tables = [
            x.properties if hasattr(x, "properties") else {key: x[key] for key in x.dtype.names}
            for x in items
        ]
        return [{key: _described(value) for key, value in table.items()} for table in tables]


@contextmanager
def version_7_3(stream: IO[bytes], label: str) -> Iterator[dict[str, Variable]]:
    """List the variables of an HDF5 file, which stays open for their loading."""
    what = f"{label} is a MAT file of version 7.3"
    _imported("matio", what)
    reader, h5py = _imported("matio.v7.matreader7", what), _imported("h5py", what)
    with decoding():
        file = h5py.File(stream, "r")
    with file:
        with decoding():
            tree = _Tree(file, reader)
            found = {name: tree.variable(file[name]) for name in file if name[0] != "#"}
        yield found


class _Tree:
    """The headers of the nodes in a file. mat-io decodes one node at a time, when it is wanted."""

    def __init__(self, file: Any, reader: Any) -> None:
        self.file, self.reader = file, reader

    def variable(self, node: Any) -> Variable:
        classname = bytes(np.bytes_(node.attrs.get("MATLAB_class", b""))).decode()
        code, load = node.attrs.get("MATLAB_object_decode"), partial(self.value, node)
        if "MATLAB_sparse" in node.attrs:
            shape: tuple[int, ...] = (int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1)
            stored = max(part.size for part in node.values())
            if stored > math.prod(shape) + sum(shape) + 1:
                raise Damage("a sparse matrix has more entries than fit")
            return Variable("sparse", shape, load)
        if code == _NEW_OBJECT and classname != "FileWrapper__":
            return Variable("object", (1, 1), load, cache(partial(self.object, node)), classname)
        shape = getattr(node, "shape", (1, 1))[::-1]
        if code == _OLD_OBJECT:
            kind = "object"
        else:
            kind = "cell" if code == _NEW_OBJECT else _KINDS.get(classname, "numeric")
        if node.attrs.get("MATLAB_empty"):
            shape = tuple(map(int, node[:32]))
            if 0 not in shape and kind != "struct":
                raise Damage("an empty matrix has entries")
            return Variable(kind, shape, load if classname != "canonical empty" else _nothing)
        return Variable(kind, shape, load, cache(partial(self.parts, node, kind)), classname)

    def parts(self, node: Any, kind: str) -> list[Any]:
        if kind not in ("cell", "struct", "object"):
            return []
        with decoding():
            if kind == "cell":
                return [self.variable(self.file[address]) for address in node[()].ravel()]
            if any("MATLAB_class" in field.attrs for field in node.values()):
                return [{name: self.variable(field) for name, field in node.items()}]
            # The fields of a struct array are stored like cell arrays.
            columns = [self.parts(field, "cell") for field in node.values()]
            return [dict(zip(node, row, strict=True)) for row in zip(*columns, strict=True)]

    def value(self, node: Any) -> Any:
        with decoding():
            return self.reader.MatRead7(self.file).read_h5_data(node)

    def object(self, node: Any) -> list[dict[str, Variable]]:
        # The data of all objects are in one place, which mat-io reads whole.
        with decoding():
            store = self.variable(self.file["#subsystem#/MCOS"])
        _check_all(store)
        with decoding():
            subsystem = self.reader.read_subsystem(self.file, "<", False, False)
            return _described(self.reader.MatRead7(self.file, subsystem).read_h5_data(node)).parts()


def _nothing() -> Any:
    return np.zeros((0, 0))


def _check_all(variable: Variable) -> None:
    check_shape(variable.shape, "a matrix in an object")
    for part in variable.parts() if variable.kind in ("cell", "struct") else []:
        for inner in part.values() if isinstance(part, dict) else [part]:
            _check_all(inner)
