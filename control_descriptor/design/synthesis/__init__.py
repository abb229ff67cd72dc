"""H∞ and H2 synthesis, for plants without any assumption on ranks or zeros.

Start at `designs`. Each step is written for the path from u to z, and serves that from w to y
through the transposed plant.

=========== =================================================================================
plant       The generalized plant, and reductions of its path from u to z.
proper      From any plant to a minimal, proper one; and from its controller back.
regulation  The modes that u cannot move, which the controller must keep out of z.
zeros       The zeros on the boundary and at infinity, which make a problem singular.
game        The Riccati equation of full information, and the plant that it leaves.
infimum     The least norms, from the paths without their singular zeros.
penalties   The largest penalties that make a singular problem regular and keep a level.
controllers The central controller, and the optimal one of a singular problem.
loop        The closed loop, and the check of its stability and norm.
=========== =================================================================================
"""

from .designs import h2syn, hinfsyn, mixed_sensitivity

__all__ = ["h2syn", "hinfsyn", "mixed_sensitivity"]
