"""The structure that SLICOT finds at Slycot's default tolerances, for comparison.

SLICOT gets the benefit of every doubt. A transfer function comes to it already
minimally realized; it runs with and without its balancing, and the better run counts;
only whole numbers are compared; and since Slycot cannot remove hidden modes when E is
singular, only the rank is asked of such a case.
"""

from typing import Any

import numpy as np
import scipy.linalg
import slycot

from .model import Array, Case, Model


def is_right(case: Case) -> bool:
    """Whether SLICOT finds the structure of a generated case."""
    if not case.expected:
        raise ValueError("the structure of this case is not known")
    wanted = case.expected.counts()
    for balance in "NS":
        try:
            found = _counts(case, balance)
        except slycot.exceptions.SlycotError:
            continue
        if all(value == wanted[name] for name, value in found.items()):
            return True
    return False


def finite_zeros(model: Model) -> Array:
    """Return the invariant zeros of a model with invertible E."""
    count, *_, A, E = _ab08nd(_standard(model), "N")
    if not count:
        return np.zeros(0, complex)
    zeros = scipy.linalg.eigvals(A[:count, :count], E[:count, :count])
    return zeros[np.isfinite(zeros)]


def _counts(case: Case, balance: str) -> dict[str, object]:
    model = case.model
    if not model.order or np.linalg.matrix_rank(_equilibrated(model.E)) == model.order:
        return _standard_counts(_standard(model), balance)
    counts = _descriptor_counts(model, balance)
    return counts if case.irreducible else {"rank": counts["rank"]}


def _equilibrated(E: Array) -> Array:
    """Undo a change of units, so that it cannot make an invertible E look singular."""
    for axis in (0, 1) * 4:
        sizes = np.linalg.norm(E, axis=axis, keepdims=True)
        E = E / np.where(sizes > 0, sizes, 1)
    return E


def _standard(model: Model) -> Model:
    A, B, C, D, E = model
    return Model(np.linalg.solve(E, A), np.linalg.solve(E, B), C, D, np.eye(len(A)))


def _standard_counts(model: Model, balance: str) -> dict[str, object]:
    if model.order:
        model = _tb01pd(model, balance)
    if not model.order:
        return {"rank": np.linalg.matrix_rank(model.D), "number of poles": 0}
    zeros, rank, longest, nright, nleft, infinite, right, left, *_ = _ab08nd(model, balance)
    return {
        "number of poles": model.order,
        **_pencil_counts(rank, zeros, infinite[:longest], left[:nleft], right[:nright]),
    }


def _descriptor_counts(model: Model, balance: str) -> dict[str, object]:
    A, B, C, D, E = (M.copy() for M in model)
    n, (p, m) = model.order, D.shape
    zeros, _, rank, _, infinite, right, _, left = slycot.ag08bd(
        n, n, m, p, A, E, B, C, D, equil=balance, ldwork=8 * (n + m + p) ** 2
    )
    return _pencil_counts(rank - n, len(zeros), infinite, left, right)


def _pencil_counts(
    rank: int, zeros: int, infinite: Array, left: Array, right: Array
) -> dict[str, object]:
    """Name the results; SLICOT lists how many infinite zeros there are of each order."""
    return {
        "rank": rank,
        "number of zeros": zeros,
        "infinite zeros": [k for k, count in enumerate(infinite, 1) for _ in range(count)],
        "left index sum": sum(left),
        "right index sum": sum(right),
    }


def _tb01pd(model: Model, balance: str) -> Model:
    n, (p, m) = model.order, model.D.shape
    # The routine uses the padding as workspace.
    B = np.pad(model.B, ((0, 0), (0, max(0, p - m))))
    C = np.pad(model.C, ((0, max(0, m - p)), (0, 0)))
    A, B, C, k = slycot.tb01pd(n, m, p, model.A.copy(), B, C, equil=balance)
    return Model(A[:k, :k], B[:k, :m], C[:p, :k], model.D, np.eye(k))


def _ab08nd(model: Model, balance: str) -> Any:
    n, (p, m) = model.order, model.D.shape
    matrices = (M.copy() for M in model[:4])
    # The default workspace is too small for some shapes.
    return slycot.ab08nd(n, m, p, *matrices, equil=balance, ldwork=8 * (n + m + p))
