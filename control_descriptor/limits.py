"""Every size at which a method changes, with its reason. None of them turns a check off.

Extended precision has no size of its own here. It is taken by its estimated time.
"""

from __future__ import annotations

# The methods are dense: at this order one matrix takes 0.8 GB, and a Schur form half an hour.
MAX_STATES = 10_000

# Up to this order the time goes into calls, not into arithmetic. So points are solved for in one
# stack, and the most careful method costs no more than the quickest.
SMALL = 60

# One Schur form costs about as much as this many LU factorizations. With more points than this, and
# more states, it is the quicker way to evaluate a system.
MANY = 24

# Above the small orders, a check samples about so many roots, as each takes an LU factorization.
FEW = 6

# A result that has lost digits is checked at up to so many points, if it had half as many or fewer.
# The figure is from one model, whose error rose a thousandfold within a tenth of a decade.
DENSE = 48

# From this order on, a few products and inverses are quicker than one eigendecomposition.
LARGE = 150

# Entries in the work arrays of one batch of points. This bounds the memory, and changes no result.
BATCH = 2**18

# SciPy's BLAS gives more entries than this to its threads, which then compete with NumPy's. It is
# also about the most unknowns for which one dense solve costs less than a reduction.
ENTRIES = 2000

# Rotations can scatter the roots of more blocks in series than this.
LINKS = 4

# Up to so many entries a row, a cascade is banded: no block reaches past the next by a feedthrough.
BANDED_ROW = 3

# Taking out a delay that all inputs share repeats the rest of the plant. Beyond this factor in the
# order, reducing those copies costs more than it saves. The figure is from trials.
REPEATED = 1.5

# A roll-off is worth a staircase form if so many Markov parameters vanish. In trials that form
# saved models with seven or more, and only cost time on one with two.
STEEP = 4

# Up to so many entries a row, a sparse LU factorization is quicker than a dense one.
SPARSE_ROW = 12

# Columns that a blocked reduction takes at once. This changes no result but for rounding.
PANEL = 32

# Seconds of `extended_seconds`. Within the first, extended precision goes first where it is the
# safer; within the second it is tried when double precision has failed.
QUICK, BEARABLE = 1.0, 60.0


def extended_seconds(order: float, digits: int) -> float:
    """Estimate the time of a dense reduction in extended precision, on one core."""
    return 1.2e-5 * order**3 * (1 + (digits / 150) ** 2)


def staircase_seconds(order: int) -> float:
    """Estimate the time of the staircases alone, which need about a digit for each state."""
    return extended_seconds(order, order) / 20
