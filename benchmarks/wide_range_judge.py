"""Judge the models of wide dynamic range. Errors are relative to the gain at each point."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import norm

from .exact_arithmetic import value
from .judge import expect, failure
from .model import Array, Model
from .wide_range_cases import WideRangeCase

BOUND = 1e-6
# Above this order, values in many digits take too long, and a refined solve stands in.
_MAX_EXACT = 30


def judge_wide_range(case: WideRangeCase) -> dict[str, str]:
    """Run every check; return the reason for each one that fails."""
    built: list[Any] = []
    if reason := failure(lambda: built.append(case.build()) or 0.0):  # type: ignore[func-returns-value]
        return {"dss": reason}
    samples = {x: case.evaluate(x) for x in _points(case)}
    reasons = {
        check.__name__[1:]: failure(partial(check, case, samples, built[0]), BOUND)
        for check in _CHECKS
    }
    return {name: reason for name, reason in reasons.items() if reason}


def _points(case: WideRangeCase) -> Array:
    speeds = np.abs(np.append(case.poles, case.zeros) - bool(case.dt))
    speeds = speeds[speeds > 1e-11 * bool(case.dt)]
    frequencies = np.geomspace(speeds.min() / 5.3, 2.9 if case.dt else 4.7 * speeds.max(), 12)
    return np.exp(1j * frequencies) if case.dt else 1j * frequencies


def _values(system: Any) -> Callable[[complex], Array]:
    A, B, C, D, E = model = Model(*system.descriptor)
    if len(A) <= _MAX_EXACT:
        return partial(value, model)

    def refined(x: complex) -> Array:
        M, X = x * E - A, np.zeros(B.shape, np.clongdouble)
        for _ in range(4):
            X += np.linalg.solve(M, (B - np.clongdouble(x) * (E @ X) + A @ X).astype(complex))
        return (C @ X + D).astype(complex)

    return refined


def _distance(samples: dict[complex, Array], values: Callable[[complex], Array]) -> float:
    return float(np.max([norm(values(x) - g) / norm(g) for x, g in samples.items()]))


def _root_error(case: WideRangeCase, found: Array, wanted: Array) -> float:
    """Match roots one to one, each relative to its own distance from zero frequency."""
    expect("number of roots", len(found), len(wanted))
    left, errors, slowest = list(found), [0.0], abs(_points(case)[0] - bool(case.dt))
    for root, copies in Counter(wanted).items():
        left.sort(key=lambda other: abs(other - root))  # noqa: B023
        near, left = np.array(left[:copies]), left[copies:]
        errors.append(np.abs(near - root).max() / max(abs(root - bool(case.dt)), slowest))
    return max(errors)


def _roots(case: WideRangeCase, _: Any, G: Any) -> float:
    poles, zeros = G.poles(), G.zeros()
    if not case.hidden:
        return max(_root_error(case, poles, case.poles), _root_error(case, zeros, case.zeros))
    expect(
        "numbers of roots",
        (len(poles), len(zeros)),
        (len(case.poles) + case.hidden, len(case.zeros) + case.hidden),
    )
    return 0.0


def _structure(case: WideRangeCase, _: Any, G: Any) -> float:
    found = G.structure()
    return max(
        _root_error(case, found.poles, case.poles), _root_error(case, found.zeros, case.zeros)
    )


def _value(_: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    return _distance(samples, lambda x: G(x, squeeze=False))


def _minreal(case: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    minimal = G.minreal()
    expect("number of poles", len(minimal.poles()), len(case.poles))
    return _distance(samples, _values(minimal))


def _to_tf(case: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    if case.dt or len(case.poles) > _MAX_EXACT / 2:
        # Polynomials cannot hold these.
        return 0.0
    transfer = G.to_tf()
    return _distance(samples, lambda x: transfer(x, squeeze=False))


def _inverses(_: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    return max(
        norm(inverse(x) @ g - np.eye(len(g))) / np.linalg.cond(g)
        for inverse in (_values(G.inv()), _values(G.pinv()))
        for x, g in samples.items()
    )


def _innerouter(case: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    Gi, Go = G.innerouter()
    if case.dt:
        delays = np.zeros(len(case.poles) - len(case.zeros))
        mirrored = np.append(1 / case.zeros[np.abs(case.zeros) > 1 + 1e-9], delays)
    else:
        mirrored = -case.zeros[case.zeros.real > 0]
    expect("order of Gi", Gi.nstates, len(mirrored))
    inner, outer = _values(Gi), _values(Go)

    def volume_error(x: complex) -> float:
        """A square inner factor is fixed, up to a constant, by its poles."""
        numerators = 1 - x * mirrored.conj() if case.dt else x + mirrored.conj()
        return abs((np.linalg.det(inner(x)) / np.prod(numerators / (x - mirrored))) ** 2 - 1)

    return max(_distance(samples, lambda x: inner(x) @ outer(x)), *map(volume_error, samples))


def _nrcf(case: WideRangeCase, samples: dict[complex, Array], G: Any) -> float:
    N, M = G.nrcf()
    poles, errors = M.poles(), []
    expect(
        "unstable poles", np.count_nonzero(np.abs(poles) >= 1 if case.dt else poles.real >= 0), 0
    )
    for x, g in samples.items():
        n, m = _values(N)(x), _values(M)(x)
        errors += [
            # N holds no less than the rounding of its own feedthrough.
            norm(g @ m - n) / max(norm(g), 1e-8 * norm(N.D)),
            norm(n.conj().T @ n + m.conj().T @ m - np.eye(len(m))),
        ]
    return float(np.max(errors))


_CHECKS = (_roots, _structure, _value, _minreal, _to_tf, _inverses, _innerouter, _nrcf)
