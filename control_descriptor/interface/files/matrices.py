"""A system from the matrices in a workspace, where D, E and C may be something else."""

from __future__ import annotations

from itertools import product
from typing import Any

import numpy as np
import scipy.sparse

from ...errors import warn_caller
from ...linalg.arrays import Array
from .. import arguments
from ..calls.mechanisms import second_order
from ..statespace import DescriptorStateSpace
from .workspace import Candidate


def from_first_order(model: Candidate, keywords: dict[str, Any]) -> DescriptorStateSpace:
    n = _order(model)
    if model.borrows:
        keys = [f"{model.key(name)}" for name in model.borrows]
        warn_caller(
            f"{', '.join(keys)} in the file is taken to go with {model.anchor}, though it lacks "
            f"the suffix; pass {next(iter(model.borrows))}= if it does not"
        )
    A, B, C = (_matrix(model, name, keywords) for name in "ABC")
    B = _upright(B, n)
    p, m = (np.shape(X)[axis] if np.ndim(X) == 2 else 1 for axis, X in enumerate((C, B)))
    given = "E" in keywords
    D, E = (_optional(model, *pair, A, keywords) for pair in (("D", (p, m)), ("E", (n, n))))
    if E is None and not given and n > 1 and model.shape("M") == (n, n):
        warn_caller(
            f"the file holds no E, so that is the identity; if its {model.key('M')} is a mass "
            "matrix, pass it as E="
        )
    D = [] if D is None else _upright(D, p) if m == 1 else D
    return DescriptorStateSpace(A, B, C, D, E=E, **keywords)


def _order(model: Candidate) -> int:
    """Return the size of A or M, which is checked before anything is read."""
    if len(shape := model.scope.shape(model.anchor)) > 2:
        raise ValueError(
            f"{model.path} has shape {shape}; save one model, as {model.anchor}(:,:,1)"
        )
    n = min(shape)
    arguments.check_order(2 * n if model.form == "M" else n)
    return n


def _matrix(model: Candidate, name: str, keywords: dict[str, Any]) -> Any:
    """Take a matrix out of the keywords, or else from the file; None if neither has it."""
    if name in keywords:
        return keywords.pop(name)
    key = model.key(name)
    return None if key is None else model.scope.load(key)


def _upright(B: Any, n: int) -> Any:
    """Make a column of the row as which SciPy saves a flat vector."""
    return arguments.real_array(B, "B").T if n > 1 and np.shape(B) == (1, n) else B


def _optional(
    model: Candidate, name: str, shape: tuple[int, int], A: Any, keywords: dict[str, Any]
) -> Any:
    """Return D or E, but not a variable of that name that has nothing to do with the model."""
    key, scope = model.key(name), model.scope
    if name in keywords or key is None or scope.exact:
        return _matrix(model, name, keywords)
    found, n = scope.shape(key), _order(model)
    stranger = key[0].isupper() != model.upper or name in model.borrows
    if 0 in found or (stranger and found != shape):
        return None

    def doubt(what: str, taken: bool = False) -> Any:
        outcome = f"is taken for {name}" if taken else "is not used"
        warn_caller(f"{what} in the file {outcome}; pass {name}= to say otherwise")
        return scope.load(key) if taken else None

    has_gain = bool(scope.spellings("K") or scope.spellings("L"))
    if name == "E" and found != shape and min(found) == 1 < max(found):
        # lqr and lqe give the poles this name.
        return None if has_gain else doubt(f"the vector {key}")
    if name == "D" and found == model.shape("M") == model.shape("K") and 2 * found[0] <= n:
        if found != shape:
            return None
        if (damping := arguments.real_array(scope.load(key), key)).any() and not stranger:
            return doubt(f"{key}, which may be the damping,", not _is_in(A, model, damping))
    own = {model.key(x) for x in "ABCDE"}
    squares = [x for x, v in scope.variables.items() if v.shape == (n, n) and x not in own]
    if found == (n, n) and n > 1 and squares and _holds_eigenvalues(scope.load(key), A):
        return doubt(f"{key}, which holds the eigenvalues of {model.anchor},")
    if name == "E" and n == 1 and has_gain and (scope.spellings("S") or scope.spellings("P")):
        if (scope.number(key) or 1) < 0:
            return doubt(f"{key}, which seems to be the pole from lqr or lqe,")
    value = scope.load(key)
    if found not in (shape, (1, shape[0] * (shape[1] == 1))):
        if name == "E" or found != (1, 1) or scope.number(key):
            raise ValueError(
                f"{name} must be {shape[0]}×{shape[1]}, but the file's {key} has shape {found}; "
                f"if that is something else, pass {name}=[]"
            )
    one_case = all((model.key(x) or model.anchor)[0].isupper() == model.upper for x in "BC")
    if stranger and one_case and name not in model.borrows:
        if found == (1, 1) and (number := scope.number(key)) != (name == "E"):
            return doubt(f"despite its case, the scalar {key} = {number:g}", True)
        if found == (n, n) and n > 1 and squares:
            return doubt(f"despite its case, {key}", True)
    return value


def _holds_eigenvalues(X: Any, A: Any) -> bool:
    """Whether X is diagonal, not I, and has the sum and the sum of squares of A's eigenvalues."""
    X, A = scipy.sparse.csr_array(X).astype(complex), scipy.sparse.csr_array(A).astype(complex)
    values = X.diagonal()
    if X.count_nonzero() > np.count_nonzero(values) or np.all(values == 1) or not values.any():
        return False
    sums = [(values, A.diagonal().sum()), (values**2, A.multiply(A.T).sum())]
    return all(abs(terms.sum() - trace) <= 1e-8 * np.abs(terms).sum() for terms, trace in sums)


def _is_in(A: Any, model: Candidate, damping: Array) -> bool:
    """Whether −D or −M⁻¹D is a diagonal block of A, as in a first-order form."""
    A, k = arguments.real_array(A, "A"), len(damping)
    M = arguments.real_array(_matrix(model, "M", {}), "M")
    blocks = A[:k, :k], A[k : 2 * k, k : 2 * k]
    pairs = product(blocks, (np.eye(k), M))
    return any(np.allclose(left @ X, -damping, rtol=1e-8, atol=0) for X, left in pairs)


def from_second_order(model: Candidate, keywords: dict[str, Any]) -> DescriptorStateSpace:
    n = _order(model)
    square = [name for name in "ED" if model.shape(name) == (n, n)]
    feedthrough = None
    if "D" in keywords or "E" not in square:
        given, damping = "D" in keywords, _matrix(model, "D", keywords)
        if not given and (damping is None or not arguments.real_array(damping, "D").any()):
            _doubt_output_matrix(model, n)
            damping = None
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


def _doubt_output_matrix(model: Candidate, n: int) -> None:
    """With no other damping, a square C may be it: refuse a symmetric one, and warn of the rest."""
    if model.shape("C") != (n, n):
        return
    C = arguments.real_array(_matrix(model, "C", {}), "C")
    advice = (
        "the file holds M, C and K, so C may be the damping or the output matrix; say which by "
        "passing the damping as D=, with 0 for none, and the output as C="
    )
    all_positions = np.array_equal(C, np.eye(n)) and (n > 1 or model.key("D"))
    if not all_positions and C.any() and np.abs(C - C.T).max() <= 1e-8 * np.abs(C).max():
        raise ValueError(advice)
    if C.any():
        warn_caller(f"{model.key('C')} is taken for the output matrix, but {advice}")
