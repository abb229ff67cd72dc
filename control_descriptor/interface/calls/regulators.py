"""`lqr` and `lqe` in the descriptor states."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...design import regulator
from ...linalg.arrays import Array
from ...model.realization import Realization
from .. import arguments
from ..display.watching import watched
from ..statespace import DescriptorStateSpace, as_descriptor, dss
from .experiments import listed


@watched
def lqr(
    sys: Any,
    Q: Any,
    R: Any,
    N: Any = None,
    *more: Any,
    integral_action: Any = None,
    method: str | None = None,
) -> tuple[Array, Array, Array]:
    """Design the linear-quadratic regulator u = −K·x in the descriptor states.

    K stabilizes the system and minimizes the integral of xᵀQx + uᵀRu + 2xᵀNu, or its sum in
    discrete time. Algebraic states, such as constraint forces, may be weighed like any other.

    ``lqr(A, B, Q, R[, N])`` takes the matrices of x′ = A·x + B·u in place of a system.

    Parameters
    ----------
    sys : system
        The plant, of any index and in either time base. It may be improper.
    Q, R : array_like or dict
        Symmetric weights on the descriptor states and on the inputs. A number k means k·I. A dict
        gives the diagonal by name, with 0 for what it leaves out.
    N : array_like, optional
        The cross weight, with a row for each state.
    *more
        The last argument of the form with bare matrices.
    integral_action : array_like, optional
        A matrix C. Integrals of C·x are appended to the states, and Q, N and K cover them too.
        In a dict they are named ``integral[i]``.
    method : {None, "slycot", "scipy"}, optional
        Accepted as in `control.lqr`; it has no effect.

    Returns
    -------
    K : ndarray
        The gain. Of the many that agree on consistent states, it is the one that reads nothing
        that jumps with u, so it closes no algebraic loop.
    S : ndarray
        xᵀSx is the least cost from a consistent x, or from where an inconsistent one jumps to.
    poles : ndarray
        The finite eigenvalues of A − BK − λE.

    Raises
    ------
    ValueError
        If the cost weighs a derivative or a future sample of u, or if some input costs nothing.
    numpy.linalg.LinAlgError
        If no stabilizing gain is optimal.

    See Also
    --------
    lqe

    Examples
    --------
    Two masses on a rigid link get the poles of one mass:

    >>> G = cd.second_order(
    ...     np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0]), [0, 1], [1, 0], constraints=[1, -1]
    ... )
    >>> K, S, poles = cd.lqr(G, {"q[0]": 16}, 1)
    >>> K.shape, np.poly(poles).round(3)
    ((1, 5), array([1.   , 1.172, 1.667]))
    """
    system = _system(sys, method)
    if system is None and N is not None and len(more) < 2:
        A = _square(sys)
        system, Q, R, N = dss(A, Q, np.eye(1, len(A)), 0, dt=0), R, N, next(iter(more), None)
    elif system is None or more:
        raise TypeError(
            "call lqr(sys, Q, R[, N]) with a system, not a matrix, or lqr(A, B, Q, R[, N])"
        )
    plant, states = system._realization, system.descriptor_labels
    if integral_action is not None:
        C = np.atleast_2d(arguments.real_array(integral_action, "integral_action"))
        if C.shape[1] != plant.order:
            raise ValueError(
                f"integral_action must have a column for each of the {plant.order} descriptor "
                f"states, but has shape {C.shape}"
            )
        plant = regulator.with_integrators(plant, C)
        states += [f"integral[{i}]" for i in range(len(C))]
    n, m = plant.B.shape
    state = "descriptor state" + (" and each integrator" if integral_action is not None else "")
    Q, R = _weight(Q, "Q", states, state), _weight(R, "R", system.input_labels, "input")
    N = arguments.real_array(0 if N is None else N, "N")
    if N.ndim == 0 and N == 0:
        N = np.zeros((n, m))
    if N.shape != (n, m) and not (N.ndim < 2 and N.size == n * m and 1 in (n, m)):
        raise ValueError(f"N must be {n}×{m}, like the descriptor B, but has shape {N.shape}")
    N = N.reshape(n, m)
    try:
        return (*regulator.regulator(plant, np.block([[Q, N], [N.T, R]])),)
    except regulator.WeighsDerivative:
        raise ValueError(
            f"the cost weighs a state that follows {_ahead(plant)} of the input, so no state "
            "feedback minimizes it; take that state out of Q and N, or model the actuator's lag"
        ) from None
    except regulator.FreeInput:
        raise ValueError(
            "the cost must grow with every input: R, with what Q and N add through the algebraic "
            "states, must be positive definite"
        ) from None


@watched
def lqe(
    sys: Any, QN: Any, RN: Any, *more: Any, method: str | None = None
) -> tuple[Array, Array, Array]:
    """Design the Kalman gain of the observer E·x̂′ = A·x̂ + B·u + L·(y − ŷ), ŷ = C·x̂ + D·u.

    The plant is E·x′ = A·x + B·(u + w), y = C·x + D·u + v, with independent white noises w and v.
    In discrete time the observer is the one-step predictor.

    ``lqe(A, G, C, QN, RN)`` takes the matrices of x′ = A·x + G·w, y = C·x + v in place of a system.

    Parameters
    ----------
    sys : system
        The plant, of any index and in either time base.
    QN, RN : array_like or dict
        The covariances of w and of v. A number k means k·I, and a dict gives the diagonal by the
        names of the inputs or outputs.
    *more
        The last two arguments of the form with bare matrices.
    method : {None, "slycot", "scipy"}, optional
        Accepted as in `control.lqe`; it has no effect.

    Returns
    -------
    L : ndarray
        The gain, with a row for each descriptor equation.
    P : ndarray
        The covariance of x − x̂, without what w adds directly to the algebraic states.
    poles : ndarray
        The finite eigenvalues of A − LC − λE.

    Raises
    ------
    ValueError
        If an output follows a derivative or a future sample of w, or is free of noise.
    numpy.linalg.LinAlgError
        If no stable observer is optimal.

    See Also
    --------
    lqr

    Examples
    --------
    >>> G = cd.second_order(
    ...     np.diag([1, 2]), np.diag([0.6, 0]), np.diag([3, 0]), [0, 1], [1, 0], constraints=[1, -1]
    ... )
    >>> L, P, poles = cd.lqe(G, 16, 1)
    >>> L.shape, np.poly(poles).round(3)
    ((5, 1), array([1.   , 1.172, 1.667]))
    """
    system = _system(sys, method)
    if system is None and len(more) == 2:
        system, (QN, RN) = dss(_square(sys), QN, RN, 0, dt=0), more
    elif system is None or more:
        raise TypeError(
            "call lqe(sys, QN, RN) with a system, or lqe(A, G, C, QN, RN); as in python-control, "
            "the two noises are independent"
        )
    plant = system._realization
    QN = _weight(QN, "QN", system.input_labels, "input")
    RN = _weight(RN, "RN", system.output_labels, "output")
    try:
        return (*regulator.estimator(plant, QN, RN),)
    except regulator.WeighsDerivative:
        raise ValueError(
            f"an output follows {_ahead(plant)} of the noise, so no observer is optimal; take "
            "that input out of QN, or model the sensor's lag"
        ) from None
    except regulator.FreeInput:
        raise ValueError(
            "every output must have noise: RN, with what QN adds through the algebraic states, "
            "must be positive definite"
        ) from None


def _system(sys: Any, method: str | None) -> DescriptorStateSpace | None:
    """Return the plant; None for a bare matrix."""
    if method is not None:
        arguments.option(method, "method", ["slycot", "scipy"], " or None")
    system = as_descriptor(sys)
    return system if system._realization.order or hasattr(sys, "dt") else None


def _square(A: Any) -> Array:
    return np.atleast_2d(arguments.real_array(A, "A"))


def _weight(value: Any, name: str, labels: list[str], signal: str) -> Array:
    order = len(labels)
    if isinstance(value, Mapping):
        if unknown := [key for key in value if key not in labels]:
            raise ValueError(f"{name} names {unknown[0]!r}, which is none of {listed(labels)}")
        return np.diag([arguments.real_number(value.get(x, 0), f"{name}[{x!r}]") for x in labels])
    M = arguments.real_array(value, name)
    if M.ndim == 0 or M.size == order**2 <= 1:
        return M.sum() * np.eye(order)
    if M.shape != (order, order):
        raise ValueError(
            f"{name} must be {order}×{order}, with a row for each {signal}, but has shape {M.shape}"
        )
    if np.abs(M - M.T).max() > 1e-10 * np.abs(M).max():
        raise ValueError(f"{name} must be symmetric")
    return (M + M.T) / 2


def _ahead(plant: Realization) -> str:
    return "a future sample" if plant.discrete else "a derivative"
