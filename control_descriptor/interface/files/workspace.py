"""Finding the model among the variables of a MAT file, as people name and save them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.io.matlab
import scipy.sparse

from .. import arguments
from .matfile import SAVE_AGAIN, Variable, sound_sparse

_MATRICES = ("numeric", "sparse")


@dataclass(frozen=True)
class Scope:
    """The loose variables of a file, or the fields of the struct at `path`."""

    path: str
    variables: dict[str, Variable]

    def spellings(self, name: str, kinds: Collection[str] = _MATRICES) -> list[str]:
        """Return the variables that have this name in any case, the exact one first."""
        found = [
            key
            for key, variable in self.variables.items()
            if key.lower() == name.lower() and variable.kind in kinds
        ]
        return sorted(found, key=lambda key: key != name)

    def load(self, key: str) -> Any:
        """Return a value; a matrix only if its size is within the limits."""
        variable = self.variables[key]
        if variable.kind == "numeric":
            arguments.check_size(variable.shape, key)
        return sound_sparse(variable.load(), key)


@dataclass(frozen=True)
class Candidate:
    """A scope with a variable `anchor` that may be the matrix A, or the mass matrix M."""

    scope: Scope
    anchor: str

    @property
    def second_order(self) -> bool:
        return self.anchor.upper() == "M"

    @property
    def path(self) -> str:
        return f"{self.scope.path}.{self.anchor}" if self.scope.path else self.anchor

    def key(self, name: str) -> str | None:
        """Return the variable for a matrix, by preference in the case of the anchor."""
        name = name if self.anchor.isupper() else name.lower()
        return next(iter(self.scope.spellings(name)), None)

    def shape(self, name: str) -> tuple[int, ...] | None:
        key = self.key(name)
        return None if key is None else self.scope.variables[key].shape

    def missing(self, given: Collection[str]) -> list[str]:
        """Return the matrices that neither the file nor the keywords hold."""
        needed = [["K"], ["B"], ["C", "Cp", "Cv"]] if self.second_order else [["B"], ["C"]]
        return [names[0] for names in needed if not any(x in given or self.key(x) for x in names)]

    def merit(self, given: Collection[str]) -> tuple[bool, ...]:
        """Rank the readings of one scope: a parameter may be named like a matrix."""
        shape, B = self.scope.variables[self.anchor].shape, self.shape("B")
        n = shape[0]
        fits = shape == (n, n) and (B is None or B[0] == n or B == (1, n))
        shapes = [shape, B, self.shape("C")]
        return not self.missing(given), fits, any(x not in ((1, 1), None) for x in shapes)


def find_model(
    variables: dict[str, Variable], variable: str | None, given: Collection[str], label: str
) -> Candidate:
    """Return the one model in the file, or in `variable`; `given` names the user's matrices."""
    scopes = list(_scopes(Scope("", variables), variable))
    found = [candidate for scope in scopes for candidate in _candidates(scope, variable, given)]
    complete = [candidate for candidate in found if not candidate.missing(given)]
    named = [candidate for candidate in complete if candidate.scope.path == variable]
    if len(models := named or complete) == 1:
        return models[0]
    if models:
        shared = len({model.scope.path for model in models}) < len(models)
        paths = [model.path if shared else model.scope.path or model.path for model in models]
        raise ValueError(
            f"{label} holds several models: {', '.join(paths)}. Choose one, as in "
            f"variable={paths[0]!r}, or save each to a file of its own"
        )
    objects = [path for scope in scopes for path in _objects(scope) if _leads(variable, path)]
    if objects and not any(len(candidate.missing(given)) < 2 for candidate in found):
        raise ValueError(
            f"{label} holds {objects[0]} as an object, such as an ss or tf model, which only "
            "MATLAB or Octave can unpack; there, run "
            f"[A, B, C, D, E, Ts] = dssdata({objects[0]}) and {SAVE_AGAIN}"
        )
    if found:
        best = min(found, key=lambda candidate: len(candidate.missing(given)))
        lacking = best.missing(given)
        raise ValueError(
            f"{label} holds {best.path} but no {' or '.join(lacking)}; save that too, or pass it, "
            f"as in loadmat(file, {lacking[0]}=...)"
        )
    where = "" if variable is None else f" in the variable {variable!r}"
    raise ValueError(
        f"{label} holds no model{where}: that needs matrices named A, B, C or M, K, B, C, loose "
        f"or in a struct, as from {SAVE_AGAIN}. Its variables are: {', '.join(variables) or 'none'}"
    )


def _leads(start: str | None, path: str) -> bool:
    """Whether `path` is `start` or lies inside it."""
    return start is None or path == start or path.startswith((start + ".", start + "("))


def _inside(scope: Scope, key: str) -> str:
    return f"{scope.path}.{key}" if scope.path else key


def _objects(scope: Scope) -> list[str]:
    return [_inside(scope, key) for key, x in scope.variables.items() if x.kind == "object"]


def _scopes(scope: Scope, wanted: str | None) -> Iterator[Scope]:
    """Yield the scope, and the structs in it that are, hold or lie in the wanted variable."""
    yield scope
    for key, variable in scope.variables.items():
        path = _inside(scope, key)
        if variable.kind == "struct" and (_leads(wanted, path) or _leads(path, wanted or "")):
            structs = variable.load().ravel("F")
            for k, fields in enumerate(structs if structs.dtype.names else []):
                members = _members(fields)
                inner = path if len(structs) == 1 else f"{path}({k + 1})"
                yield from _scopes(Scope(inner, members), wanted)


def _members(fields: Any) -> dict[str, Variable]:
    members = {name: _loaded(fields[name]) for name in fields.dtype.names}
    # Octave's struct(sys) leaves the sampling time and the names in an object of the base class.
    base = fields["lti"] if "lti" in members else None
    if isinstance(base, scipy.io.matlab.MatlabObject) and base.size == 1 and base.dtype.names:
        return _members(base.ravel()[0]) | members
    return members


def _loaded(value: Any) -> Variable:
    if isinstance(value, scipy.io.matlab.MatlabObject | scipy.io.matlab.MatlabOpaque):
        kind = "object"
    elif isinstance(value, scipy.io.matlab.MatlabFunction):
        kind = "function"
    elif scipy.sparse.issparse(value):
        kind = "sparse"
    else:
        kind = {"V": "struct", "O": "cell", "U": "text"}.get(
            np.asarray(value).dtype.kind, "numeric"
        )
    return Variable(kind, np.shape(value), partial(lambda value: value, value))


def _candidates(scope: Scope, wanted: str | None, given: Collection[str]) -> list[Candidate]:
    """Return the best readings of a scope: more than one only if it holds two whole models."""
    found = [Candidate(scope, key) for name in "AM" for key in scope.spellings(name)]
    found = [
        x
        for x in found
        if _leads(wanted, x.path) and not (x.second_order and "K" in x.missing(given))
    ]
    best = max((candidate.merit(given) for candidate in found), default=None)
    found = [candidate for candidate in found if candidate.merit(given) == best]
    # Readings that share their B are one model, and A is its first-order form.
    return [x for k, x in enumerate(found) if x.key("B") not in [y.key("B") for y in found[:k]]]
