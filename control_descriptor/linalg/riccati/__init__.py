"""The algebraic Riccati equation, in both time bases and for a weight of any signature.

Start at `equation.Riccati`. It poses the problem, lists the methods in `_methods`, and refines
what they give by Newton's method. The other files work on bare matrices:

=========== ================================================================================
hamiltonian The general method: the stable subspace of the Hamiltonian matrix or its pencil.
doubling    A shortcut for large, definite problems, by matrix products alone.
modal       A shortcut for the normalized coprime factors of a small, well-conditioned system.
units       Scales for the states of a cascade.
=========== ================================================================================
"""

from .equation import NoStabilizingSolution, Riccati, Solution, unit_gramian
from .hamiltonian import optimality_pencil
from .modal import modal_solution

__all__ = [
    "NoStabilizingSolution",
    "Riccati",
    "Solution",
    "modal_solution",
    "optimality_pencil",
    "unit_gramian",
]
