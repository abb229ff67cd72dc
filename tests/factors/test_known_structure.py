"""A seeded sample of every family of generated systems, through the independent judge."""

import pytest

from benchmarks.cases import FAMILIES, make_case
from benchmarks.judge import judge

# Six seeds meet every size of product, and twelve every family under each disguise twice.
COUNTS = {"exact": 30, "products": 6, "repeated-poles": 5}
SAMPLE = [(family, seed) for family in FAMILIES for seed in range(COUNTS.get(family, 12))]
# Realizations that happen to be sparse, with round-off among their entries.
SAMPLE += [("exact", 30026), ("exact", 30041)]


@pytest.mark.parametrize(("family", "seed"), SAMPLE)
def test_every_operation_is_right(family, seed):
    case = make_case(family, seed)
    assert judge(case) == {}, case.description
