"""Which routes a system takes, and in which order."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

from ..checks.acceptance import GOOD, POOR, Checked, Result, Route, checked
from ..model.realization import Realization
from ..pencils.rank import Policy, policies


def by_routes(
    what: str,
    sys: Realization,
    tol: float | None,
    orthogonal: Callable[[Policy], Iterable[Result]],
    measure: Callable[[Result], float],
) -> Checked[Result]:
    """Return the checked result of the routes that suit `sys`.

    `orthogonal` yields unchecked results in double precision, under one policy for ranks.
    """
    ladder = policies(tol)
    routes = [
        Route(
            "orthogonal",
            partial(orthogonal, policy),
            POOR / 10 if policy.last_resort else 4 * GOOD * (policy.noise != ladder[0].noise),
        )
        for policy in ladder
    ]
    return checked(what, routes, measure, tol, sys.order)
