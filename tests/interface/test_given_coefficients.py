"""What the user gave stays with a system, wherever that goes."""

import io

import control as ct
import numpy as np
import pytest
import scipy.io
import scipy.signal
from numpy.testing import assert_allclose

import control_descriptor as cd

s = ct.tf("s")
ZEROS, POLES = [-1e-5, -1e-5, 1e-4], [-1, -100, -1000]
# No standard realization in double precision holds these zeros.
TYPED = (s + 1e-5) ** 2 * (s - 1e-4) / ((s + 1) * (s + 100) * (s + 1000))


def plant():
    return cd.dss(TYPED, inputs="u", outputs="y")


def saved(G):
    cd.savemat(file := io.BytesIO(), G)
    return file


def saved_again(G, **changes):
    """Load, change and save the variables as another program would; None removes one."""
    variables = scipy.io.loadmat(io.BytesIO(saved(G).getvalue())) | changes
    kept = {key: x for key, x in sorted(variables.items()) if key[0] != "_" and x is not None}
    scipy.io.savemat(file := io.BytesIO(), kept)
    return file


def loop(G):
    return cd.interconnect([G, ct.summing_junction(["r", "-y"], "u")], inputs="r", outputs="y")


WAYS = {
    "file": lambda G: cd.loadmat(saved(G)),
    "file saved again": lambda G: cd.loadmat(saved_again(G, unrelated=1.0)),
    "file on another time base": lambda G: cd.loadmat(saved(G), dt=None),
    "time base": lambda G: cd.dss(G, dt=None),
    "blocks": lambda G: cd.dss([[G, 0], [0, 1]]),
    "blocks without states": lambda G: cd.dss([[TYPED, 0], [0, np.eye(2)]]),
    "pruned": lambda G: cd.dss(cd.vstack([G, 1 / s])[0, 0], remove_useless_states=True),
    "diagram": lambda G: cd.interconnect([G], inputs="u", outputs="y"),
    "diagram with a loop": loop,
    "feedback": lambda G: G.feedback(),
    "lft": lambda G: (np.ones((2, 1)) * G * np.ones((1, 2))).lft(-1),
    "inverse of the inverse": lambda G: G.inv().inv(),
}


@pytest.mark.parametrize("way", WAYS)
def test_slow_zeros_last(way):
    assert_allclose(np.sort(WAYS[way](plant()).zeros()), ZEROS, rtol=1e-7)


def test_rows_of_roots_keep_their_cascades():
    G = cd.dss(scipy.signal.ZerosPolesGain([[-2, -3], [-2, 4]], POLES, 1))
    assert (G.nstates, G._realization.source.order) == (3, 6)
    assert_allclose(G.zeros(), [-2])


def test_system_that_is_its_own_source_needs_no_further_matrices():
    G = cd.dss(scipy.signal.ZerosPolesGain(ZEROS, POLES, 1))
    file = saved(G)
    assert "SourceA" not in scipy.io.loadmat(file)
    assert cd.loadmat(file)._realization.source is not None


@pytest.mark.parametrize("name", "ABCDE")
def test_edited_matrix_does_not_get_the_old_source(name):
    matrices = plant().descriptor._asdict()
    matrices[name] = 2 * matrices[name]
    A, B, C, D, E = matrices.values()
    G = cd.loadmat(saved_again(plant(), **{name: matrices[name]}))
    assert G._realization.source is None
    assert_allclose(G.minreal()(3j), (C @ np.linalg.solve(3j * E - A, B) + D).item())


def test_matrix_given_by_keyword_does_not_get_the_old_source():
    assert_allclose(cd.loadmat(saved(plant()), D=2).minreal()(3j), TYPED(3j) + 1)


@pytest.mark.parametrize("key", ["SourceA", "SourceE", "SourceChecksum"])
@pytest.mark.parametrize("value", [None, 1.0, 1j, "text", np.zeros((0, 0))], ids=repr)
def test_edited_source_is_ignored(key, value):
    G = cd.loadmat(saved_again(plant(), **{key: value}))
    assert G._realization.source is None
    assert_allclose(G(3j), TYPED(3j))


def test_file_cut_short_does_not_lose_its_source_in_silence():
    data = saved(plant()).getvalue()
    for length in range(129, len(data)):
        with pytest.raises(ValueError, match="damaged"):
            cd.loadmat(io.BytesIO(data[:length]))
