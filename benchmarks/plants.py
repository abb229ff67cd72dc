"""Cases from .mat files, of which nothing is known but the matrices."""

from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse
from scipy.linalg import svdvals

from . import slicot
from .model import Array, Case, Model

POINTS = 16


def read_plant(path: Path) -> tuple[Model, float]:
    """Return the model and dt of a file with A, B, C, and maybe D, E and dt."""
    data = scipy.io.loadmat(path)
    if missing := [name for name in "ABC" if name not in data]:
        raise ValueError(f"no matrix {', '.join(missing)}")

    def dense(name: str) -> Array:
        M = data.get(name, np.zeros(0))
        M = M.toarray() if scipy.sparse.issparse(M) else M
        if np.iscomplexobj(M):
            raise ValueError(f"{name} is complex")
        return np.asarray(M, float)

    A, B, C, D, E, dt = (dense(name) for name in ("A", "B", "C", "D", "E", "dt"))
    n, p, m = len(A), len(C), B.shape[1]
    model = Model(A, B, C, D if D.any() else np.zeros((p, m)), E if E.size else np.eye(n))
    for name, M, shape in zip(
        "ABCDE", model, [(n, n), (n, m), (p, n), (p, m), (n, n)], strict=True
    ):
        if M.shape != shape:
            raise ValueError(f"{name} has shape {M.shape}, not {shape}")
    # MATLAB marks an unspecified sampling time by −1.
    return model, abs(dt.item()) if dt.size else 0.0


def plant_case(name: str, model: Model, dt: float) -> Case:
    """Return the case of a plant, with points that span its dynamics."""
    if dt:
        frequency, points = 1.0, np.exp(1j * np.geomspace(0.0113, 3.07, POINTS))
    else:
        sizes = np.abs(model.finite_eigenvalues())
        sizes = sizes[sizes > 0]
        frequency = float(np.median(sizes)) if sizes.size else 1.0
        # Sizes far from the others are rounded copies of 0 and of infinity.
        sizes = np.append(sizes[np.abs(np.log10(sizes / frequency)) < 6], frequency)
        points = 1j * np.geomspace(sizes.min() / 7.3, sizes.max() * 6.1, POINTS)
    rank = max(_sampled_rank(model(x)) for x in points)
    zeros = _clearly_unstable_zeros(model, dt, rank, abs(points[0]) / 10)
    return Case(
        name, dt, lambda: model, model.__call__, points, rank, zeros, None, frequency=frequency
    )


def _sampled_rank(value: Array) -> int:
    for axis in (0, 1):
        sizes = np.linalg.norm(value, axis=axis, keepdims=True)
        value = value / np.where(sizes > 0, sizes, 1)
    return int(np.sum(svdvals(value) > 1e-9))


def _clearly_unstable_zeros(model: Model, dt: float, rank: int, slowest: float) -> Array:
    """Return SLICOT's zeros well outside the boundary, if G is seen to lose rank there."""
    if not (model.order and rank and model.is_explicit):
        return np.zeros(0, complex)
    zeros = slicot.finite_zeros(model)
    sizes = np.abs(zeros)
    if dt:
        zeros = zeros[(sizes > 1.001) & (sizes < 1e3)]
    else:
        zeros = zeros[(zeros.real > 1e-4 * sizes) & (sizes > slowest)]

    def drops(zero: complex) -> bool:
        try:
            at, beside = (svdvals(model(x))[rank - 1] for x in (zero, 1.00001 * zero))
        except np.linalg.LinAlgError:  # exactly on a hidden mode
            return False
        return bool(at < 1e-3 * beside)

    return np.array([zero for zero in zeros if drops(zero)], complex)
