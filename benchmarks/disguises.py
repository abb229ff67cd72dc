"""Changes of units and of realization that must not change any answer."""

from dataclasses import replace

import numpy as np
import scipy.linalg

from .model import Array, Case, Model, random_rotation


def change_units(case: Case, rng: np.random.Generator) -> Case:
    """Scale each state and each equation, and continuous time, by up to 1e±4."""
    n = case.model.order
    states, equations = _factors(rng, n, 4), _factors(rng, n, 4)
    speed = 1.0 if case.dt else float(_factors(rng, 1, 4)[0])
    if case.model.is_standard and rng.random() < 0.5:
        model = case.model.transformed(np.diag(1 / states), np.diag(states))._replace(E=np.eye(n))
    else:
        model = case.model.transformed(np.diag(equations), np.diag(states))
    known = case.expected
    return case.with_model(
        model._replace(A=speed * model.A, B=speed * model.B),
        f"other units, time by {speed:.0e}",
        evaluate=lambda x: case.evaluate(x / speed),
        points=speed * case.points,
        frequency=speed * case.frequency,
        unstable_zeros=speed * case.unstable_zeros,
        expected=known and replace(known, poles=speed * known.poles, zeros=speed * known.zeros),
    )


def scale_signals(case: Case, rng: np.random.Generator) -> Case:
    """Scale each input and each output by up to 1e±6; only rank and degrees must stay."""
    A, B, C, D, E = case.model
    outputs, inputs = _factors(rng, len(D), 6)[:, None], _factors(rng, D.shape[1], 6)
    return case.with_model(
        Model(A, B * inputs, outputs * C, outputs * D * inputs, E),
        "signals scaled",
        evaluate=lambda x: outputs * case.evaluate(x) * inputs,
        degrees_only=True,
    )


def change_realization(case: Case, rng: np.random.Generator) -> Case:
    """Add unstable and infinite hidden modes and algebraic states, and rotate.

    One time in four only finite modes are added, so that an E = I stays.
    """
    model = _balanced(case.model)
    taken = np.append(model.finite_eigenvalues(), case.unstable_zeros) / case.frequency
    e = _size(model.E)
    rate, a = e * case.frequency, max(_size(model.A), e * case.frequency)
    finite_only = rng.random() < 0.25
    # Each pass adds unobservable modes and transposes, which makes them uncontrollable.
    for _ in range(2):
        for _ in range(rng.integers(1, 3)):
            block = _unstable_block(rng, case.dt, taken)
            taken = np.append(taken, np.linalg.eigvals(block))
            model = _with_unobservable(model, rate * block, e * np.eye(len(block)), rate, rng)
        if not finite_only:
            k = int(rng.integers(1, 4))
            model = _with_unobservable(model, a * np.eye(k), e * np.eye(k, k=1), rate, rng)
        model = model.T
    if finite_only:
        return case.with_model(model.rotated(rng), "hidden finite modes", irreducible=False)
    model = _with_algebraic(model, int(rng.integers(1, 4)), a, rng)
    model = model.transformed(random_rotation(rng, model.order), random_rotation(rng, model.order))
    return case.with_model(model, "hidden finite and infinite modes", irreducible=False)


DISGUISES = {"units": change_units, "signals": scale_signals, "realization": change_realization}


def _factors(rng: np.random.Generator, count: int, decades: float) -> Array:
    return 10 ** rng.uniform(-decades, decades, count)


def _size(M: Array) -> float:
    return float(np.linalg.norm(M, 2)) if M.any() else 1.0


def _noise(rng: np.random.Generator, rows: int, columns: int, size: float) -> Array:
    """Return a random matrix whose norm is about `size`."""
    return size * rng.standard_normal((rows, columns)) / (np.sqrt(rows) + np.sqrt(columns))


def _balanced(model: Model) -> Model:
    """Balance the states by powers of two: rotating badly scaled ones would erase data."""
    A, B, C, _, _ = model
    n = model.order
    if not n:
        return model
    M = np.zeros((n + 1, n + 1))
    M[:n, :n], M[:n, n], M[n, :n] = A, np.linalg.norm(B, axis=1), np.linalg.norm(C, axis=0)
    scale = scipy.linalg.matrix_balance(M, permute=False, separate=True)[1][0]
    return model.transformed(np.diag(scale[n] / scale[:n]), np.diag(scale[:n] / scale[n]))


def _unstable_block(rng: np.random.Generator, dt: float, taken: Array) -> Array:
    """Return a real mode or a pair: of a few drawn, the farthest from those `taken`."""
    pair = rng.random() < 0.5
    if dt:
        angles = rng.uniform(0.3, 2.8, 8) if pair else np.pi * rng.integers(2, size=8)
        modes = rng.uniform(1.2, 3, 8) * np.exp(1j * angles)
    else:
        modes = rng.uniform(0.3, 3, 8) + 1j * pair * rng.uniform(0.3, 2, 8)
    z = modes[np.abs(modes[:, None] - taken).min(axis=1, initial=np.inf).argmax()]
    return np.array([[z.real, z.imag], [-z.imag, z.real]] if pair else [[z.real]])


def _with_unobservable(
    model: Model, A_new: Array, E_new: Array, coupling: float, rng: np.random.Generator
) -> Model:
    """Append states that the inputs and all other states drive, and that drive nothing."""
    A, B, C, D, E = model
    n, k = model.order, len(A_new)
    return Model(
        np.block([[A, np.zeros((n, k))], [_noise(rng, k, n, coupling), A_new]]),
        np.vstack([B, _noise(rng, k, B.shape[1], _size(B))]),
        np.hstack([C, np.zeros((len(C), k))]),
        D,
        scipy.linalg.block_diag(E, E_new),
    )


def _with_algebraic(model: Model, k: int, size: float, rng: np.random.Generator) -> Model:
    """Append k states w = Kx + Lu, and route part of the dynamics and the output through w."""
    A, B, C, D, E = model
    n, (p, m) = model.order, D.shape
    K, L = _noise(rng, k, n, 1), _noise(rng, k, m, _size(B) / size)
    F, H = _noise(rng, n, k, size), _noise(rng, p, k, _size(C))
    return Model(
        np.block([[A - F @ K, F], [size * K, -size * np.eye(k)]]),
        np.vstack([B - F @ L, size * L]),
        np.hstack([C - H @ K, H]),
        D - H @ L,
        scipy.linalg.block_diag(E, np.zeros((k, k))),
    )
