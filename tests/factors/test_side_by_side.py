"""Long cascades in several channels, with structures that are known from their blocks."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_descriptor as cd

pytestmark = pytest.mark.filterwarnings("error")
SPEEDS = 2 + np.arange(60) / 16


def cells(speeds):
    return cd.dss(ct.series(*(ct.ss(-a, 1, 2 * a, -1) for a in speeds)))


def lag(a):
    return ct.ss(-a, 1, a, 0)


@pytest.mark.parametrize("stack", [cd.vstack, cd.hstack])
@pytest.mark.parametrize("swapped", [False, True])
def test_two_copies_of_a_long_cascade_are_one(stack, swapped):
    second = cells(SPEEDS[::-1]) * 3 * lag(0.3) if swapped else lag(0.3) * 3 * cells(SPEEDS)
    G = stack([lag(1) * cells(SPEEDS), second])
    assert G.minreal().nstates == G.structure().mcmillan_degree == 62
    assert_allclose([G.structure().zeros, G.zeros()], [SPEEDS] * 2, rtol=1e-12)
    Gi, Go = G.innerouter()
    assert Gi.nstates == 60 + (stack is cd.vstack)
    assert_allclose(Gi(2j, squeeze=False) @ Go(2j, squeeze=False), G(2j), rtol=1e-9)


def test_channels_share_some_of_their_cells():
    lines = SPEEDS[:40], SPEEDS[:50], np.append(SPEEDS[:20], SPEEDS[50:])
    found = cd.vstack([lag(1 / k) * cells(line) for k, line in enumerate(lines, 1)]).structure()
    assert found.mcmillan_degree == 3 + 60
    assert_allclose(found.zeros, SPEEDS[:20], rtol=1e-12)


def test_each_input_has_its_own_delay_in_every_entry():
    lines, speeds = (cells(SPEEDS[:20]), cells([7] * 20)), np.arange(1, 7).reshape(3, 2) / 7
    rows = [[a * lag(a) * line for a, line in zip(row, lines, strict=True)] for row in speeds]
    G = cd.vstack([cd.hstack(row) for row in rows])
    assert G.minreal().nstates == 46 and G.range_basis().nstates == 4
    assert_allclose(G.structure().zeros, [*SPEEDS[:20], *[7] * 20], rtol=1e-12)


def test_cascades_that_share_nothing_have_no_zeros():
    G = cd.vstack([lag(1) * cells(SPEEDS), lag(0.3) * cells(SPEEDS + 1 / 32)])
    assert not G.zeros().size and G.structure().left_indices == [121]
    assert G.range_basis().nstates == 121
    assert cd.dss(G.A.T, G.C.T, G.B.T, G.D.T).innerouter().inner.nstates == 0


def test_a_zero_that_unlike_blocks_share_is_found_or_warned_of(monkeypatch):
    first, second = lag(1) * cells(SPEEDS[:12]), ct.ss(-9, 1, 11, -1) * cells(SPEEDS[12:24])
    assert_allclose(cd.vstack([first, second]).zeros(), [2.0])
    monkeypatch.setattr("control_descriptor.strategy.BEARABLE", 0.0)
    with pytest.warns(cd.AccuracyWarning, match="shared blocks in series"):
        cd.vstack([first, second]).zeros()
