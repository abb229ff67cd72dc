"""Finding the model among the variables of a MAT file, as people name and save them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

from ...errors import warn_caller
from ...limits import MAX_STATES
from .. import arguments
from .variables import MATRICES, SAVE_AGAIN, Variable, as_matrix, value_of

# The first variable of each form of a model, and the others that it needs, with their alternatives.
_FORMS = {
    "A": [["B"], ["C"]],
    "M": [["K"], ["B"], ["C", "Cp", "Cv"]],
    "numerator": [["denominator"]],
    "num": [["den"]],
    "z": [["p"], ["k"]],
}
_READABLE = ("ss", "tf", "zpk")
_OTHER_MODELS = re.compile(
    r"pid(std)?2?|(sparss|mechss)|(gen|u|id)(ss|frd)|frd|id(tf|poly|proc|grey)"
)


class Rank(IntEnum):
    """The order of preference among the models of a file. Scalars may be mere parameters."""

    PLAIN = 0  # matrices without a suffix, loose or in a struct
    OBJECT = 1
    OTHER = 2
    UNREADABLE = 3
    PLAIN_SCALARS = 4
    OTHER_SCALARS = 5
    BORROWING = 6


@dataclass(frozen=True)
class Scope:
    """The loose variables of a file, or the fields of the struct or object at `path`.

    In an `exact` one, which `savemat` or a model class has written, no variable is a stranger.
    """

    path: str
    variables: dict[str, Variable]
    parent: Scope | None = None
    exact: bool = False

    def spellings(self, name: str, kinds: Collection[str] = MATRICES) -> list[str]:
        """Return the variables that have this name in any case, the exact one first."""
        found = [
            key
            for key, variable in self.variables.items()
            if key.lower() == name.lower()
            and (variable.kind in kinds or (kinds is MATRICES and as_matrix(variable, key)))
        ]
        return sorted(found, key=lambda key: key != name)

    def shape(self, key: str) -> tuple[int, ...]:
        return self._flat(key).shape

    def load(self, key: str) -> Any:
        return value_of(self._flat(key), key)

    def number(self, key: str) -> float | None:
        """Return a scalar, or None for a matrix of any other shape."""
        if any(size != 1 for size in self.shape(key)):
            return None
        return arguments.real_number(arguments.real_array(self.load(key), key), key)

    def inside(self, key: str) -> str:
        return f"{self.path}.{key}" if self.path else key

    def _flat(self, key: str) -> Variable:
        return as_matrix(self.variables[key], key) or self.variables[key]


@dataclass(frozen=True)
class Candidate:
    """A variable `anchor` that may be the first of a model in some form, or a saved object.

    The other variables of the model have the anchor's suffix, unless it `borrows` plain ones.
    """

    scope: Scope
    anchor: str
    form: str
    borrows: Collection[str] = ()

    @property
    def path(self) -> str:
        return self.scope.inside(self.anchor)

    @property
    def suffix(self) -> str:
        return "" if self.form == "object" else self.anchor[len(self.form) :]

    @property
    def upper(self) -> bool:
        return self.anchor[0].isupper()

    @property
    def has_matrices(self) -> bool:
        return self.form in ("A", "M")

    def key(self, name: str) -> str | None:
        """Return the variable for a part of the model, by preference in the case of the anchor."""
        suffixes = [self.suffix] + [""] * (name in self.borrows)
        name = name[0].upper() + name[1:] if self.upper else name.lower()
        kinds = MATRICES if self.has_matrices else (*MATRICES, "cell")
        return next((x for end in suffixes for x in self.scope.spellings(name + end, kinds)), None)

    def shape(self, name: str) -> tuple[int, ...] | None:
        key = self.key(name)
        return None if key is None else self.scope.shape(key)

    def missing(self, given: Collection[str]) -> list[str]:
        """Return the parts that neither the file nor the keywords hold."""
        needed = _FORMS.get(self.form, [])
        return [names[0] for names in needed if not any(x in given or self.key(x) for x in names)]

    def is_scalar(self) -> bool:
        """Whether all parts are single numbers, as parameters with the same names would be."""
        if self.form == "object":
            return False
        keys = [self.anchor, *filter(None, (self.key(x[0]) for x in _FORMS[self.form]))]
        parts = [self.scope.variables[key] for key in keys]
        return all(x.shape == (1, 1) and x.kind != "cell" for x in parts)

    def merit(self, given: Collection[str]) -> tuple[bool, ...]:
        """Rank the readings of one set of names: a parameter may be named like a matrix."""
        shape, B = self.scope.shape(self.anchor), self.shape("B")
        n = shape[0]
        fits = shape == (n, n) and (B is None or B[0] == n or B == (1, n))
        return not self.missing(given), fits, not self.is_scalar()

    def rank(self) -> Rank:
        if self.form == "object":
            readable = self.scope.variables[self.anchor].classname in _READABLE
            return Rank.OBJECT if readable else Rank.UNREADABLE
        plain = self.has_matrices and not self.suffix and "{" not in self.scope.path
        if self.borrows:
            return Rank.BORROWING
        if self.is_scalar():
            return Rank.PLAIN_SCALARS if plain else Rank.OTHER_SCALARS
        return Rank.PLAIN if plain else Rank.OTHER


def find_model(
    top: Scope,
    variable: str | None,
    given: Collection[str],
    label: str,
    could_be_one: Callable[[Candidate, Candidate], bool],
) -> Candidate:
    """Return the model in the file, or in `variable`; `given` names the user's matrices.

    `could_be_one` tells whether scalars and another model can be forms of one system.
    """
    wanted = variable and variable.replace(" ", "").replace(":,", "")
    found = [x for scope in _scopes(top, wanted) for x in candidates(scope, wanted, given)]
    complete = [candidate for candidate in found if not candidate.missing(given)]
    if not complete:
        raise _no_model(found, top, variable, given, label)
    named = [x for x in complete if _plain(x.scope.path) == _plain(wanted or "?")]
    models = sorted(named or complete, key=Candidate.rank)
    model, *rivals = [x for x in models if not x.borrows] or models
    if any(_ties(model, rival) for rival in rivals):
        raise _several(_choices([model, *rivals]), label)
    # Scalars M, K, B, C are hardly ever a model, if the file has another.
    rivals = [x for x in rivals if not (x.form == "M" and x.is_scalar())]
    if [x.rank() for x in rivals] == [Rank.PLAIN_SCALARS] and model.rank() != Rank.PLAIN:
        if could_be_one(rivals[0], _unpacked(model, wanted, label)):
            model, rivals = rivals[0], [model]
    result = _unpacked(model, wanted, label)
    if rivals:
        taken, *others = _choices([model, *rivals])
        warn_caller(
            f"{label} holds more than one model, or parameters named like one: {taken} is taken, "
            f"and not {_listed(others)}. Say which is meant, as in variable={others[0]!r}"
        )
    elif not wanted and _may_be_parameters(model, found):
        warn_caller(
            f"{model.path} and the scalars named like it are taken for a model, though they may "
            f"be parameters; pass variable={model.path!r} if that is right"
        )
    return result


def _may_be_parameters(model: Candidate, found: list[Candidate]) -> bool:
    """Whether the model is scalars with odd names, beside matrices, or among many others."""
    if model.rank() != Rank.PLAIN_SCALARS or model.scope.exact:
        return model.rank() == Rank.OTHER_SCALARS
    numbers = [x for x in model.scope.variables.values() if x.kind in MATRICES]
    crowded = not model.key("D") and len(numbers) > 5  # more than A, B, C, E and Ts
    return crowded or any(x.has_matrices and not x.is_scalar() for x in found)


def _ties(model: Candidate, rival: Candidate) -> bool:
    """Whether nothing speaks for the first; scalars A, B, C in their own struct are a model too."""
    saved_apart = rival.rank() == Rank.PLAIN_SCALARS and rival.anchor == "A"
    return rival.rank() == model.rank() or (saved_apart and model.rank() == Rank.PLAIN)


def _unpacked(model: Candidate, wanted: str | None, label: str) -> Candidate:
    """Return the model in a saved object, and any other as it is."""
    if model.form != "object":
        return model
    saved = model.scope.variables[model.anchor]
    if saved.classname not in _READABLE:
        raise ValueError(
            f"{label} holds {model.path} as an object of class {saved.classname}, but only ss, tf "
            f"and zpk can be read; convert it with ss({model.path}), and save that"
        )
    items = [_flattened(x) for fields in saved.parts() for x in _each_model(fields)]
    paths = [model.path + f"({k + 1})" * (len(items) > 1) for k in range(len(items))]
    scopes = [Scope(*pair, exact=True) for pair in zip(paths, items, strict=True)]
    if len(scopes) > 1 or not _leads(wanted, model.path):
        scopes = [x for x in scopes if _plain(wanted or "") in (x.path, x.path + "(1)")]
    if len(scopes) != 1:
        raise _several(paths or [model.path], label)
    for found in candidates(scopes[0], None, ()):
        if not found.suffix and not found.missing(()):
            return found
    raise ValueError(
        f"{label} holds {model.path} as an object whose contents are not known; in MATLAB, run "
        f"[A, B, C, D, E, Ts] = dssdata({model.path}) and {SAVE_AGAIN}"
    )


def _each_model(fields: dict[str, Variable]) -> list[dict[str, Variable]]:
    """Split an array of MATLAB's models, which share all but their data."""
    fields = {key.removesuffix("_"): variable for key, variable in fields.items()}
    if (data := fields.pop("Data", None)) is None:
        return [fields]
    holders = data.parts() if data.kind == "cell" else [data]
    return [fields | x for holder in holders if holder.kind != "cell" for x in holder.parts()]


def _flattened(fields: dict[str, Variable]) -> dict[str, Variable]:
    """Add the fields of an object's base class, and its delays under their public names."""
    for key, variable in fields.items():
        if key in ("lti", "Delay") and variable.kind in ("struct", "object"):
            for inner in variable.parts()[:1]:
                fields = {name + key * (key == "Delay"): x for name, x in inner.items()} | fields
    return {key: variable for key, variable in fields.items() if key != "lti"}


def _choices(models: list[Candidate]) -> list[str]:
    """Return for each model the value of `variable` that picks it."""
    scopes = [model.scope.path for model in models]
    alone = [x.form != "object" and scopes.count(x.scope.path) == 1 for x in models]
    return [(x.scope.path if k else "") or x.path for x, k in zip(models, alone, strict=True)]


def _listed(paths: list[str]) -> str:
    return ", ".join(paths[:20]) + ", …" * (len(paths) > 20)


def _several(paths: list[str], label: str) -> ValueError:
    return ValueError(
        f"{label} holds several models: {_listed(paths)}. "
        f"Choose one, as in variable={paths[0]!r}, or save each to a file of its own"
    )


def _no_model(
    found: list[Candidate], top: Scope, variable: str | None, given: Collection[str], label: str
) -> ValueError:
    if found := [x for x in found if x.has_matrices or x.path == variable]:
        best = min(found, key=lambda candidate: len(candidate.missing(given)))
        lacking = best.missing(given)
        return ValueError(
            f"{label} holds {best.path} but no {' or '.join(x + best.suffix for x in lacking)}; "
            "save that too"
            + f", or pass it, as in loadmat(file, {lacking[0]}=...)"
            * best.has_matrices
        )
    where = "" if variable is None else f" in the variable {variable!r}"
    return ValueError(
        f"{label} holds no model{where}: that needs an ss, tf or zpk object, or variables named "
        f"A, B, C or M, K, B, C or num, den or z, p, k, as from {SAVE_AGAIN}. Its variables are: "
        f"{', '.join(top.variables) or 'none'}"
    )


def _plain(path: str) -> str:
    return path.replace("{", "(").replace("}", ")")


def _leads(start: str | None, path: str) -> bool:
    """Whether `path` is `start` or lies inside it; an index may have either kind of brackets."""
    return start is None or (_plain(path) + ".").startswith(
        (_plain(start) + ".", _plain(start) + "(")
    )


def _scopes(scope: Scope, wanted: str | None) -> Iterator[Scope]:
    """Yield the scope, and the structs and cells in it that are, hold or lie in `wanted`."""
    yield scope
    for key, variable in scope.variables.items():
        path = scope.inside(key)
        if not (_leads(wanted, path) or _leads(path, wanted or "")):
            continue
        if variable.kind == "struct":
            structs = variable.parts()
            for k, fields in enumerate(structs):
                inner = path if len(structs) == 1 else f"{path}({k + 1})"
                # Octave's struct(sys) leaves the time base and the names in the base class.
                fields = _flattened(fields) if "lti" in fields else fields
                yield from _scopes(Scope(inner, fields, scope), wanted)
        # A longer cell array is a record of data, unless the user says otherwise.
        elif variable.kind == "cell" and (wanted or math.prod(variable.shape) <= MAX_STATES):
            entries = enumerate(variable.parts(), 1)
            holders = {
                f"{key}{{{k}}}": x for k, x in entries if x.kind in ("cell", "struct", "object")
            }
            yield from _scopes(Scope(scope.path, holders, scope), wanted)


def candidates(scope: Scope, wanted: str | None, given: Collection[str]) -> list[Candidate]:
    """Return the objects of a scope, and the best readings of each set of names in it."""
    found, groups = [], dict[tuple[bool, str], list[Candidate]]()
    for key, variable in scope.variables.items():
        path, classname = scope.inside(key), variable.classname
        if variable.kind == "object":
            known = classname in _READABLE or _OTHER_MODELS.fullmatch(classname)
            if known and (_leads(wanted, path) or (wanted or "").startswith(path + "(")):
                found.append(Candidate(scope, key, "object"))
        elif _leads(wanted, path) and (x := _reading(scope, key, given, path == wanted)):
            groups.setdefault((x.has_matrices, x.suffix), []).append(x)
    for group in groups.values():
        best = max(x.merit(given) for x in group) if group[0].has_matrices else None
        group = [x for x in group if best is None or x.merit(given) == best]
        # Readings that share their B are one model, and A is its first-order form.
        group.sort(key=lambda x: (x.form, x.anchor))
        keys = [x.key("B") if x.has_matrices else x.anchor for x in group]
        found += [x for k, x in enumerate(group) if keys[k] not in keys[:k]]
    return found


def _reading(scope: Scope, key: str, given: Collection[str], named: bool) -> Candidate | None:
    """Return the model that starts with this variable, if enough else is named to match."""
    form = next((form for form in _FORMS if key.lower().startswith(form.lower())), None)
    if form is None or scope.variables[key].kind not in (*MATRICES, "cell"):
        return None
    model = Candidate(scope, key, form)
    if (model.suffix or form != "A") and not (named or model.key(_FORMS[form][0][0])):
        return model if form == "M" and not model.suffix and "K" in given else None
    if not model.has_matrices:
        gains, poles = model.shape("k"), model.key("p")
        if form == "z" and not scope.spellings("k" + model.suffix):
            return None
        if form == "z" and gains and poles and scope.variables[poles].kind != "cell":
            # Each output has a column of zeros and a gain.
            outputs = scope.shape(key)[1] if 0 not in scope.shape(key) else 1
            return (
                model if math.prod(gains) in (1, outputs) and min(scope.shape(poles)) < 2 else None
            )
        return model
    if key not in scope.spellings(key):
        return None
    if scope.variables[key].kind == "cell" and len(set(scope.shape(key))) > 1:
        return None
    if model.suffix and form == "A":
        # Sampling, or a change of the operating point, often leaves C and D as they are.
        shared = [name for name in "BC" if name not in given and not model.key(name)]
        rest = "DE" if not scope.spellings("A") else "D" * ("C" in shared)
        shared += [name for name in rest if name not in given and not model.key(name)]
        borrowing = replace(model, borrows=shared)
        return replace(model, borrows=[name for name in shared if borrowing.key(name)])
    return model
