"""From SymPy's expressions, matrices and systems to a `Realization`.

SymPy is no dependency: whoever holds one of its objects has imported it.
"""

from __future__ import annotations

import sys as interpreter
from collections import Counter
from typing import Any

import control as ct
import numpy as np

from ...analysis.from_roots import realize_roots
from ...analysis.from_transfer import realize
from ...analysis.minimal import minimal_realization
from ...checks.acceptance import GOOD
from ...checks.identities import difference_error
from ...linalg.arrays import Array
from ...model import algebra
from ...model.realization import Realization, Timebase
from ..arguments import check_order, paired_roots, real_array, timebase

_DIGITS = 30


def is_symbolic(value: Any) -> bool:
    """Whether `value` is a SymPy object."""
    sympy = interpreter.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def is_symbolic_state_space(value: Any) -> bool:
    """Whether `value` is SymPy's `StateSpace`, which has no symbol, or a connection of these."""
    if _is_connection(value):
        return any(map(is_symbolic_state_space, value.args))
    return is_symbolic(value) and hasattr(value, "feedforward_matrix")


def evaluated(model: Any) -> Any:
    """Return the one system that a connection of SymPy's stands for."""
    # Built anew, since SymPy notes the kind of the operands in the class, not in the object.
    return model.func(*map(evaluated, model.args)).doit() if _is_connection(model) else model


def _is_connection(value: Any) -> bool:
    kind = type(value).__name__.removeprefix("MIMO")
    return is_symbolic(value) and kind in ("Series", "Parallel", "Feedback")


def from_symbolic(model: Any, name: str) -> Realization:
    """Return a minimal realization of a rational matrix in one symbol."""
    matrix, symbol = _rational_matrix(model, name)
    if symbol is None or 0 in matrix.shape:
        gains = [_numbers(matrix.row(i), name) for i in range(matrix.rows)]
        return Realization.static(np.reshape(gains, matrix.shape), None)
    dt = symbolic_timebase(model, symbol.name)
    entries = [[_fraction(entry, symbol, name) for entry in row] for row in matrix.tolist()]
    check_order(sum(max(part.degree() for part in entry) for row in entries for entry in row))
    num, den = (
        [[_numbers(entry[k].all_coeffs(), name) for entry in row] for row in entries]
        for k in range(2)
    )
    # Coefficients tell best which poles the entries share, but rounding them moves the roots.
    factored = _from_factors(entries, dt, name)
    if factored is None:
        return realize(num, den, dt)
    if factored.shape == (1, 1):
        return factored
    expanded = realize(num, den, dt)
    if difference_error(factored, expanded) <= GOOD:
        return expanded
    return minimal_realization(factored).value


def symbolic_timebase(model: Any, symbol: str) -> Timebase:
    """Return the model's own sampling time, else what its symbol says, as in `control.tf`."""
    if period := getattr(model, "sampling_time", None):
        return timebase(float(period))
    default = ct.config.defaults["control.default_dt"]
    return {"s": 0, "z": default or True}.get(symbol, default)


def _rational_matrix(model: Any, name: str) -> tuple[Any, Any]:
    """Return the model as a matrix of expressions, and its symbol if it has one."""
    import sympy

    model = evaluated(model)
    variable = getattr(model, "var", None)
    if variable is not None:
        model = _expression(model.doit())
    elif isinstance(model, sympy.Poly):
        model = model.as_expr()
    if isinstance(model, sympy.MatrixBase | sympy.MatrixExpr):
        matrix = sympy.Matrix(model)
    elif isinstance(model, sympy.Expr):
        matrix = sympy.Matrix([[model]])
    else:
        raise TypeError(
            f"{name} must be a SymPy expression, matrix or transfer function, "
            f"not {type(model).__name__}"
        )
    symbols = matrix.free_symbols | ({variable} - {None})
    if len(symbols) > 1:
        raise ValueError(
            f"{name} must hold one symbol, but has {', '.join(sorted(map(str, symbols)))}; "
            "give the parameters their values with subs()"
        )
    # Decimals are taken as they were typed, so that common factors cancel exactly.
    exact = {x: sympy.Rational(repr(float(x))) for x in matrix.atoms(sympy.Float)}
    return matrix.xreplace(exact), symbols.pop() if symbols else None


def _expression(system: Any) -> Any:
    """Return the expression, or the matrix of them, for a system of `sympy.physics.control`."""
    import sympy

    if hasattr(system, "num"):
        return system.num / system.den
    return sympy.Matrix([[_expression(entry.doit()) for entry in row] for row in system.args[0]])


def _fraction(entry: Any, symbol: Any, name: str) -> tuple[Any, Any]:
    """Return the numerator and the monic denominator in lowest terms, as polynomials."""
    import sympy

    if entry.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise ValueError(f"{name} contains NaN or infinity; every entry must be finite")
    if not entry.is_rational_function(symbol):
        raise ValueError(
            f"{name} must be a rational function of {symbol}, but holds {entry}; "
            "replace a delay by control.pade, and other terms by a rational approximation"
        )
    constants: dict[Any, Any] = {}

    def masked(term: Any) -> Any:
        if term.is_Rational or term in (symbol, sympy.I):
            return term
        if term.is_Add or term.is_Mul or term.has(symbol):
            return term.func(*map(masked, term.args))
        _numbers([sympy.Abs(term, evaluate=False)], name)
        return constants.setdefault(term, sympy.Dummy())

    parts = [_polynomial(part, symbol, constants) for part in masked(entry).as_numer_denom()]
    if parts[1].is_zero:
        raise ValueError(f"{name} contains NaN or infinity; a denominator vanishes")
    num, den = parts[0].cancel(parts[1], include=True)
    lead = den.to_field().LC()
    return num.to_field().quo_ground(lead), den.to_field().monic()


def _polynomial(expression: Any, symbol: Any, constants: dict[Any, Any]) -> Any:
    """Expand with long fractions for the irrational constants, whose algebra can take minutes.

    A real or imaginary part that shrinks as the fractions grow is their round-off, and so is zero.
    """
    import sympy

    def rounded(digits: int) -> Any:
        values = {}
        for constant, mask in constants.items():
            real, imaginary = map(sympy.Rational, constant.evalf(digits).as_real_imag())
            values[mask] = real + sympy.I * imaginary
        return sympy.Poly(expression.xreplace(values), symbol)

    coarse, fine = rounded(2 * _DIGITS), rounded(3 * _DIGITS)
    terms = {}
    for power, value in fine.terms():
        pairs = zip(value.as_real_imag(), coarse.nth(*power).as_real_imag(), strict=True)
        real, imaginary = (x if abs(x - rough) < abs(x) / 10**10 else 0 for x, rough in pairs)
        terms[power] = real + sympy.I * imaginary
    return sympy.Poly.from_dict(terms, symbol)


def _from_factors(entries: list[list[Any]], dt: Timebase, name: str) -> Realization | None:
    """Realize each entry from its roots, or return None if these cannot be found."""
    from mpmath.libmp import NoConvergence

    def realized(num: Any, den: Any) -> Realization:
        if num.is_zero:
            return Realization.static(np.zeros((1, 1)), dt)
        gain = _numbers([num.LC()], name).item()
        # Factors that only the algebra of the constants shows to be common have equal roots.
        zeros, poles = Counter(_roots(num, name)), Counter(_roots(den, name))
        zeros_left, poles_left = (list(x.elements()) for x in (zeros - poles, poles - zeros))
        return realize_roots(
            paired_roots(zeros_left, name), paired_roots(poles_left, name), gain, dt
        )

    try:
        return algebra.vstack([algebra.hstack([realized(*x) for x in row]) for row in entries])
    except NoConvergence:
        return None


def _roots(polynomial: Any, name: str) -> Array:
    roots = []
    for factor, count in polynomial.sqf_list()[1]:
        roots += count * [complex(root) for root in factor.nroots(n=_DIGITS, maxsteps=300)]
    return paired_roots(roots, name)


def _numbers(values: Any, name: str) -> Array:
    try:
        numbers = [complex(value.evalf(_DIGITS, chop=False)) for value in values]
    except TypeError:
        raise ValueError(f"{name} holds a term that is no number: {list(values)}") from None
    return real_array(np.array(numbers, dtype=complex), name)
