"""Algebra of descriptor systems, by python-control's rules for time bases and broadcasting."""

from __future__ import annotations

import numbers
import operator
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import control as ct
import numpy as np

from ...analysis.inverse import inverted
from ...analysis.standard import require_regular
from ...analysis.structure import normal_rank
from ...checks.acceptance import Checked
from ...checks.given import traced_product
from ...errors import SingularPencilError
from ...model import algebra
from ...model.realization import Realization
from .. import arguments, internals
from ..arguments import size
from ..display.watching import watched
from ..docstrings import with_shared_parts
from . import foreign, names
from .base import DescriptorBase, realization_of
from .conversion import is_model
from .names import Named
from .timebase import as_continuous, on_common_timebase

if TYPE_CHECKING:
    from typing_extensions import Self

Operation = Callable[[Named, Named], Named]


class Operators(DescriptorBase):
    """The operators and interconnections of `DescriptorStateSpace`."""

    # SymPy's operators give way to an operand with a higher priority.
    _op_priority = 100

    def _named(self) -> Named:
        return names.named(self, self._realization)

    def _pair(self, other: Any, name: str = "other") -> list[Named]:
        own, second = on_common_timebase(self._realization, realization_of(other, name))
        arguments.check_order(own.order + second.order)
        return [names.named(self, own), names.named(other, second)]

    def _binary(self, operation: Callable[..., Any], other: Any, reflected: bool = False) -> Any:
        on_realizations, on_values = _OPERATIONS[operation]
        order = -1 if reflected else 1
        if isinstance(other, ct.FrequencyResponseData):
            return foreign.with_data(on_values, *(self, other)[::order])
        if foreign.is_nonlinear(other):
            return foreign.with_nonlinear(operation, *(self, other)[::order])
        if not is_model(other):
            return NotImplemented
        return self._combined(on_realizations(*self._pair(other, "the other operand")[::order]))

    def _combined(self, found: Named) -> Self:
        labels = names.signal_labels(found.outputs, "y"), names.signal_labels(found.inputs, "u")
        return self._result(found.sys, *labels)._name_states(found.states)._prune()

    def __neg__(self) -> Self:
        return self._combined(_negate(self._named()))

    @watched
    def __add__(self, other: Any) -> Self:
        return self._binary(operator.add, other)

    @watched
    def __radd__(self, other: Any) -> Self:
        return self._binary(operator.add, other, reflected=True)

    @watched
    def __sub__(self, other: Any) -> Self:
        return self._binary(operator.sub, other)

    @watched
    def __rsub__(self, other: Any) -> Self:
        return self._binary(operator.sub, other, reflected=True)

    @watched
    def __mul__(self, other: Any) -> Self:
        return self._binary(operator.mul, other)

    @watched
    def __rmul__(self, other: Any) -> Self:
        return self._binary(operator.mul, other, reflected=True)

    @watched
    def __truediv__(self, other: Any) -> Self:
        return self._binary(operator.truediv, other)

    @watched
    def __rtruediv__(self, other: Any) -> Self:
        return self._binary(operator.truediv, other, reflected=True)

    @watched
    def __pow__(self, exponent: int) -> Self:
        if not isinstance(exponent, int | np.integer):
            raise ValueError(f"the exponent must be an integer, not {exponent!r}")
        if self.ninputs != self.noutputs:
            raise ValueError(f"only a square system has powers; this one is {size(self)}")
        base = _inverse(self._named(), None).value if exponent < 0 else self._named()
        count = abs(int(exponent))
        arguments.check_order(count * base.sys.order)
        power = Realization.static(np.eye(self.ninputs), self.dt)
        for bit in f"{count:b}":
            power = traced_product(power, power)
            power = traced_product(power, base.sys) if bit == "1" else power
        outputs = base.outputs if count else base.inputs
        return self._combined(Named(power, outputs, base.inputs, base.states * count))

    def __getitem__(self, key: Any) -> Self:
        if not isinstance(key, tuple | list) or len(key) != 2:
            raise TypeError(
                f"index a system by outputs and inputs, as in sys[0, :], not by {key!r}"
            )
        outputs, inputs = self.output_labels, self.input_labels
        rows, columns = _positions(key[0], outputs, "output"), _positions(key[1], inputs, "input")
        part = self._result(
            self._realization.select(rows, columns),
            [outputs[i] for i in rows],
            [inputs[j] for j in columns],
        )
        part.name = internals.derived_name(self, "indexed")
        return part._name_states(names.states_of(self))._prune()

    @property
    @watched
    def T(self) -> Self:
        """The transposed system Gᵀ(λ), with the names of inputs and outputs swapped.

        Examples
        --------
        >>> G = cd.dss(-1, [[1, 2]], 1, 0)
        >>> np.allclose(G.T(1j), G(1j).T)
        True
        """
        return self._result(self._realization.T, self.input_labels, self.output_labels)

    @watched
    def conjugate(self) -> Self:
        """Return the conjugate system G~, which is Gᵀ(−s) or Gᵀ(1/z).

        On the stability boundary, G~ is the conjugate transpose of G.

        Returns
        -------
        DescriptorStateSpace
            G~, with the names of inputs and outputs swapped. In discrete time it is improper
            if G has a pole at z = 0.

        Examples
        --------
        >>> G = cd.dss(-1, [[1, 2]], 1, 0)
        >>> np.allclose(G.conjugate()(2j), G(2j).conj().T)
        True
        """
        conjugate = as_continuous(algebra.conjugate(self._realization))
        return self._result(conjugate, self.input_labels, self.output_labels)

    @watched
    @with_shared_parts
    def inv(self, *, tol: float | None = None) -> Self:
        """Return the inverse of a square system of full normal rank.

        D may be singular; the inverse is then improper.

        Parameters
        ----------
        tol : float, optional
            Relative rank tolerance, for data with known noise.

        Returns
        -------
        DescriptorStateSpace
            G⁻¹ with its `accuracy`, and the names of inputs and outputs swapped.

        Raises
        ------
        ValueError
            If G is not square, or is singular at every λ. Use `pinv` then.

        {checked}

        Examples
        --------
        >>> G = cd.dss(ct.tf(1, [1, 2]))
        >>> np.allclose(G.inv()(3), 3 + 2)
        True
        """
        inverse = _inverse(self._named(), arguments.tolerance(tol))
        result = self._result(inverse.map(lambda x: x.sys), self.input_labels, self.output_labels)
        result._name_states(inverse.value.states)
        result.dt = self.dt  # An inverse is one in either time base.
        return result

    @watched
    def feedback(self, other: Any = 1, sign: float = -1) -> Any:
        """Close a loop around this system: (I − sign·G·K)⁻¹G.

        The loop need only be well posed as a rational matrix: I − sign·G·K may be singular at
        infinity, and the result is then improper.

        Parameters
        ----------
        other : system, number or array, default 1
            K, in the feedback path. A number stands for that multiple of the identity.
        sign : float, default -1
            −1 for negative feedback, 1 for positive.

        Returns
        -------
        DescriptorStateSpace
            The closed loop; frequency data or a nonlinear system if `other` is one.

        Raises
        ------
        SingularPencilError
            If I − sign·G·K is singular at every λ.

        Examples
        --------
        >>> G = cd.dss(ct.tf("s"))
        >>> np.allclose(G.feedback()(3), 3 / (1 + 3))
        True
        """
        sign = arguments.real_number(sign, "sign")
        if isinstance(other, ct.FrequencyResponseData):
            return foreign.with_data(partial(foreign.closed, sign=sign), self, other)
        if foreign.is_nonlinear(other):
            arguments.common_timebase(self.dt, other.dt)
            return ct.NonlinearIOSystem.feedback(self, other, sign)
        forward, back = self._pair(other)
        K = as_controller(back.sys, forward.sys, "other", isinstance(other, numbers.Number))
        closed = _loop(partial(algebra.feedback, sign=sign), forward.sys, K)
        return self._combined(forward._replace(sys=closed, states=forward.states + back.states))

    @watched
    def lft(self, other: Any, nu: int = -1, ny: int = -1) -> Self:
        """Return the linear fractional transformation, or star product, with `other`.

        Parameters
        ----------
        other : system, number or array
            The lower system.
        nu : int, optional
            How many of the first outputs of `other` drive the last inputs of this system.
            By default, as many as possible.
        ny : int, optional
            How many of the last outputs of this system drive the first inputs of `other`.
            By default, as many as possible.

        Returns
        -------
        DescriptorStateSpace
            The map between the remaining signals, those of this system first.

        Raises
        ------
        SingularPencilError
            If the loop is ill posed at every λ.

        Examples
        --------
        >>> P = cd.dss([[0, 1], [1, 0]])
        >>> np.allclose(P.lft(ct.tf("s"))(2), 2)
        True
        """
        upper, lower = self._pair(other)
        (p, m), (rows, columns) = upper.sys.shape, lower.sys.shape
        nu, ny = _signal_count(nu, "nu", min(m, rows)), _signal_count(ny, "ny", min(p, columns))
        closed = _loop(partial(algebra.lft, nu=nu, ny=ny), upper.sys, lower.sys)
        outputs = upper.outputs[: p - ny] + lower.outputs[nu:]
        inputs = upper.inputs[: m - nu] + lower.inputs[ny:]
        return self._combined(Named(closed, outputs, inputs, upper.states + lower.states))

    @watched
    def append(self, other: Any) -> Any:
        """Return the block diagonal system diag(G, other).

        Parameters
        ----------
        other : system, number or array
            The second block.

        Returns
        -------
        DescriptorStateSpace
            Both systems side by side; frequency data if `other` is.

        Examples
        --------
        >>> cd.dss(ct.tf("s")).append([[1, 2]]).shape
        (2, 3)
        """
        if isinstance(other, ct.FrequencyResponseData):
            return foreign.with_data(foreign.appended, self, other)
        a, b = self._pair(other)
        both = algebra.append([a.sys, b.sys])
        return self._combined(
            Named(both, a.outputs + b.outputs, a.inputs + b.inputs, a.states + b.states)
        )


def _loop(close: Callable[..., Realization], *pair: Realization) -> Realization:
    closed = close(*pair)
    try:
        if not closed.is_standard:
            require_regular(closed)
    except SingularPencilError:
        raise SingularPencilError(
            "the loop is not well posed: its return difference is singular at every "
            "frequency; check the sign and the gain of the feedback"
        ) from None
    if closed.order and all(sys.source or not sys.order for sys in pair):
        closed = closed.derived_from(close(*(sys.source or sys for sys in pair)))
    return closed


def repeated(sys: Realization, count: int) -> Realization:
    """Return g·I for a system g with one input and one output."""
    arguments.check_order(count * sys.order)
    return algebra.append([sys] * count) if count else Realization.static(np.eye(0), sys.dt)


def as_controller(K: Realization, G: Realization, name: str, is_number: bool) -> Realization:
    """Return K if it fits a loop around G; a number stands for a multiple of the identity."""
    p, m = G.shape
    if is_number and p == m:
        return repeated(K, m)
    if K.shape != (m, p):
        raise ValueError(
            f"{name} must be {m}×{p} to close a loop around a {size(G)} system, but is {size(K)}"
        )
    return K


def _add(a: Named, b: Named) -> Named:
    first, second = _filled(a.sys, b.sys.shape), _filled(b.sys, a.sys.shape)
    if first.shape != second.shape:
        raise ValueError(
            f"can't add a {size(first)} and a {size(second)} system: the shapes are "
            "incompatible; they must be equal, or one of them 1×1"
        )
    p, m = first.shape
    outputs, inputs = names.agreed([a.outputs, b.outputs], p), names.agreed([a.inputs, b.inputs], m)
    return Named(algebra.add(first, second), outputs, inputs, a.states + b.states)


def _filled(sys: Realization, shape: tuple[int, int]) -> Realization:
    """Put a 1×1 system into every entry of a matrix; leave any other as it is."""
    return sys.select([0] * shape[0], [0] * shape[1]) if sys.shape == (1, 1) else sys


def _negate(a: Named) -> Named:
    return a._replace(sys=algebra.negate(a.sys))


def _subtract(a: Named, b: Named) -> Named:
    return _add(a, _negate(b))


def _multiply(left: Named, right: Named) -> Named:
    if left.sys.shape == (1, 1):
        left = _repeated(left, right.sys.shape[0])
    elif right.sys.shape == (1, 1):
        right = _repeated(right, left.sys.shape[1])
    if left.sys.shape[1] != right.sys.shape[0]:
        raise ValueError(
            f"can't multiply a {size(left.sys)} by a {size(right.sys)} system: the shapes are "
            "incompatible; the left one needs an input for each output of the right one"
        )
    outputs = right.outputs if any(right.outputs) and _only_scales(left) else left.outputs
    inputs = left.inputs if any(left.inputs) and _only_scales(right) else right.inputs
    return Named(traced_product(left.sys, right.sys), outputs, inputs, right.states + left.states)


def _repeated(a: Named, count: int) -> Named:
    return Named(repeated(a.sys, count), a.outputs * count, a.inputs * count, a.states * count)


def _only_scales(a: Named) -> bool:
    """Whether this is a diagonal gain without names, through which those of signals pass."""
    if a.sys.order or any(a.outputs + a.inputs):
        return False
    return np.array_equal(a.sys.D, np.diag(a.sys.D.diagonal()))


def _divide(left: Named, right: Named) -> Named:
    return _multiply(left, _inverse(right, None).value)


# What each operator does to realizations, and to values at frequencies.
_OPERATIONS: dict[Callable[..., Any], tuple[Operation, foreign.Pointwise]] = {
    operator.add: (_add, foreign.added),
    operator.sub: (_subtract, foreign.subtracted),
    operator.mul: (_multiply, foreign.multiplied),
    operator.truediv: (_divide, foreign.divided),
}


def _inverse(a: Named, tol: float | None) -> Checked[Named]:
    sys, (p, m), n = a.sys, a.sys.shape, a.sys.order
    if p != m:
        raise ValueError(f"a {size(sys)} system is not square and has no inverse; use pinv()")
    rank = normal_rank(sys, tol)
    if rank < m:
        raise ValueError(
            f"the {size(sys)} system has normal rank {rank}, so it has no inverse; use pinv()"
        )
    found = inverted(sys)
    # The inverse starts with the states of G, unless it was made from the source of G.
    order, A = found.value.order, found.value.A
    states = a.states if order == n or np.array_equal(A[:n, :n], sys.A) else []
    states = states + [("", "")] * (order - len(states))
    return found.map(lambda inverse: Named(inverse, a.inputs, a.outputs, states))


def _signal_count(count: Any, name: str, most: int) -> int:
    if not isinstance(count, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {count!r}")
    if not -1 <= count <= most:
        raise ValueError(f"{name} must lie between 0 and {most} for these systems, not {count}")
    return most if count == -1 else int(count)


def _positions(key: Any, labels: list[str], kind: str) -> list[int]:
    """Return the positions that a name, an integer, a slice or a list of these picks."""
    if isinstance(key, slice):
        return list(range(len(labels))[key])
    if isinstance(key, list | tuple | range) or np.ndim(key) == 1:
        return [position for item in key for position in _positions(item, labels, kind)]
    if isinstance(key, str):
        if key not in labels:
            raise ValueError(f"unknown signal name {key!r}; the {kind}s are {labels}")
        return [labels.index(key)]
    if isinstance(key, bool) or not isinstance(key, int | np.integer):
        raise TypeError(f"an {kind} index must be a name, integer, slice or list, not {key!r}")
    if not -len(labels) <= key < len(labels):
        raise IndexError(f"{kind} {key} is out of range for a system with {len(labels)} {kind}s")
    return [operator.index(key) % len(labels)]
