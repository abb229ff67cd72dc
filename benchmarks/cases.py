"""The families of systems with known structure; a family and a seed fix a case."""

import zlib
from collections.abc import Callable
from functools import partial

import numpy as np

from . import transfer_cases
from .disguises import DISGUISES
from .model import Case
from .product_cases import SIZES, product

Family = Callable[[np.random.Generator, int], Case]

# A disguised case is redrawn if rounding its matrices alone moves G by more than this.
MAX_DATA_ERROR = 1e-11
# Rounding scatters a k-fold infinite eigenvalue to |λ| ≈ eps^(−1/k). Beyond this order,
# with hidden chains attached, it lands among the finite poles and no answer is right.
MAX_DISGUISED_INFINITE_ORDER = 5


def make_case(family: str, seed: int) -> Case:
    """Return a case. The size of a product is SIZES[seed % 6], so short runs meet each one."""
    if family not in FAMILIES:
        raise ValueError(f"unknown family {family!r}; choose from {', '.join(FAMILIES)}")
    return FAMILIES[family](seeded(family, seed), seed)


def seeded(name: str, seed: int) -> np.random.Generator:
    """Return a random stream of its own for each name and seed."""
    return np.random.default_rng([zlib.crc32(name.encode()), seed])


def _product(rng: np.random.Generator, seed: int, repeated: bool = False) -> Case:
    return product(rng, SIZES[seed % len(SIZES)], repeated)


def _disguised(name: str, rng: np.random.Generator, seed: int) -> Case:
    """Disguise a case from each of the other families in turn; products have up to 50 states."""
    family = list(PLAIN_FAMILIES.values())[seed % len(PLAIN_FAMILIES)]
    while True:
        plain = family(rng, int(rng.integers(4)))
        known = plain.expected
        orders = known.infinite_poles + known.infinite_zeros if known else []
        if max(orders, default=0) <= MAX_DISGUISED_INFINITE_ORDER:
            case = DISGUISES[name](plain, rng)
            if case.data_error() <= MAX_DATA_ERROR:
                return case


PLAIN_FAMILIES: dict[str, Family] = {
    "exact": lambda rng, _: transfer_cases.exact(rng),
    "products": _product,
    "repeated-poles": partial(_product, repeated=True),
    "boundary-zeros": lambda rng, _: transfer_cases.boundary_zeros(rng),
    "near-boundary": lambda rng, _: transfer_cases.near_boundary(rng),
    "boundary-poles": lambda rng, _: transfer_cases.boundary_poles(rng),
}
FAMILIES: dict[str, Family] = {
    **PLAIN_FAMILIES,
    **{name: partial(_disguised, name) for name in DISGUISES},
}
