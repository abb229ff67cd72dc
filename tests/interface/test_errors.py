"""Bad input gets an error that names the argument and the remedy."""

import control as ct
import numpy as np
import pytest
import scipy.sparse
from interface_cases import plain

import control_descriptor as cd

s = ct.tf("s")
I = np.eye(2)
G = cd.dss(plain(0, 2, 2, 2))
TALL = cd.dss(plain(0, 2, 2, 1))
DISCRETE = cd.dss(plain(0, 2, 2, 2, dt=0.1))
DATA = ct.frd([1, 2], [1, 2])
NONLINEAR = ct.nlsys(lambda t, x, u, params: -x, states=1, inputs=1)
HUGE = scipy.sparse.eye_array(10**6, format="csr")

VALUE_ERRORS = [
    (r"A must be 1×1, square.*\(1, 2\)", lambda: cd.dss([[1, 2]], 1, 1, 0)),
    (r"B must be 2×1.*\(3, 1\)", lambda: cd.dss(I, np.ones((3, 1)), I, 0)),
    (r"C must be 1×2.*\(1, 3\)", lambda: cd.dss(I, I, np.ones((1, 3)), 0)),
    ("D must be 2×2", lambda: cd.dss(I, I, I, 1)),
    ("E must be 2×2", lambda: cd.dss(I, I, I, 0, E=2)),
    ("A must be a matrix.*equal length", lambda: cd.dss([[1, 2], [3]], I, I, 0)),
    ("B must have at most 2 dim", lambda: cd.dss(I, np.ones((2, 2, 2)), I, 0)),
    ("A contains NaN", lambda: cd.dss(np.nan, 1, 1, 0)),
    ("E contains NaN or infinity", lambda: cd.dss(1, 1, 1, 0, E=np.inf)),
    ("numerator of sys contains NaN", lambda: cd.dss(ct.tf([np.nan], [1, 1]))),
    ("C has complex entries", lambda: cd.dss(1, 1, 1j, 0)),
    ("operand has complex entries", lambda: 1j * G),
    ("limit of 10,000", lambda: cd.dss(HUGE, HUGE[:, :1], HUGE[:1], 0)),
    ("limit of 10,000", lambda: G**10_000),
    ("dt must be", lambda: cd.dss(1, 1, 1, 0, dt=-1)),
    ("dt must be", lambda: cd.dss(G, dt=np.nan)),
    ("inputs must give 2 distinct", lambda: cd.dss(G, inputs=["a"])),
    ("outputs must give 2 distinct", lambda: cd.dss(G, outputs=["a", "a"])),
    ("states must give 2 distinct", lambda: cd.dss(G, states=["a"])),
    ("states must give distinct", lambda: cd.dss(G, states=["a", "a"])),
    ("timebases.*dt=0 and dt=0.1.*sample", lambda: G * DISCRETE),
    ("timebases", lambda: G + cd.dss(G, dt=1e-9)),
    ("timebases", lambda: G.feedback(DISCRETE)),
    ("timebases", lambda: cd.hstack([G, DISCRETE])),
    ("add a 2×2 and a 2×1", lambda: G + TALL),
    ("multiply a 2×1 by a 2×2", lambda: TALL * G),
    ("other must be 1×2", lambda: TALL.feedback()),
    ("nu must lie between 0 and 2", lambda: G.lft(G, 3)),
    (r"equally many inputs.*2×2, 2×1", lambda: cd.vstack([G, TALL])),
    ("one or more blocks", lambda: cd.hstack([])),
    ("not square.*pinv", lambda: TALL.inv()),
    ("normal rank 1.*pinv", lambda: (TALL * TALL.T).inv()),
    ("normal rank 0.*pinv", lambda: G / 0),
    ("exponent must be an integer", lambda: G**0.5),
    ("only a square system", lambda: TALL**2),
    ("unknown signal name 'w'", lambda: G[0, "w"]),
    ("must be 1D", lambda: G(I)),
    ("only a continuous-time", lambda: DISCRETE.sample(1)),
    ("Ts must be a positive", lambda: G.sample(0)),
    ("method must be one of 'zoh'", lambda: G.sample(1, "linear")),
    ("needs alpha", lambda: G.sample(1, "gbt")),
    ("prewarp_frequency must", lambda: G.sample(1, "tustin", prewarp_frequency=4)),
    ("zeros must be one of 'none'", lambda: G.range_basis("bad")),
    ("poles must be one of 'stable'", lambda: G.coimage_basis(poles="left")),
    ("poles holds.*conjugate", lambda: TALL.range_basis(poles=[-1 + 1j, -1 + 2j])),
    ("poles must be.*finite", lambda: TALL.range_basis(poles=[-1, np.inf])),
    ("poles", lambda: TALL.range_basis(poles=[-1, -2, -3])),
    ("inner=True fixes the poles", lambda: TALL.range_basis(poles=[-1, -2], inner=True)),
    ("conjugate", lambda: cd.range_basis((s**2 + 1) / (s + 1) ** 2, lambda z: z.imag > 0)),
    ("inner", lambda: cd.range_basis((s + 1) / (s + 2), "all", inner=True)),
    ("tol is relative", lambda: G.nrcf(tol=-1)),
    ("tol is relative", lambda: G.structure(tol=1)),
    ("tol must be finite", lambda: G.pinv(tol=np.nan)),
]

TYPE_ERRORS = [
    ("write E=0.1 or dt=0.1", lambda: cd.dss(1, 1, 1, 0, 0.1)),
    ("write E=True or dt=True", lambda: cd.DescriptorStateSpace(1, 1, 1, 0, True)),
    (r"call dss\(sys\) or", lambda: cd.dss(1, 1)),
    ("E is given both", lambda: cd.dss(I, I, I, 0, I, E=I)),
    ("unrecognized keywords", lambda: cd.dss(G, colour="red")),
    ("A must be a matrix of real numbers", lambda: cd.dss("1", 1, 1, 0)),
    ("D must be a matrix of real numbers, not None", lambda: cd.dss(1, 1, 1, None)),
    ("sys must be a matrix of real numbers", lambda: cd.dss([["s", 1]])),
    ("sys is frequency response data.*fit", lambda: cd.dss(DATA)),
    ("sys is a nonlinear system.*linearize", lambda: cd.nrcf(NONLINEAR)),
    ("other is frequency response data", lambda: G.lft(DATA)),
    ("sys must be a StateSpace", lambda: cd.pinv("G")),
    ("must be a list of the blocks", lambda: cd.hstack(G)),
    ("unsupported operand", lambda: G + None),
    ("by outputs and inputs", lambda: G[0]),
    ("input index must be", lambda: G[0, 0.5]),
    ("zeros must be one of", lambda: G.range_basis([1, 2])),
    ("poles must be 'stable', None or", lambda: G.range_basis(poles=["a"])),
    ("square must be True or False", lambda: G.innerouter(square="no")),
    ("tol must be a real number", lambda: G.minreal("small")),
]


@pytest.mark.parametrize(("message", "call"), VALUE_ERRORS)
def test_value_errors(message, call):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("message", "call"), TYPE_ERRORS)
def test_type_errors(message, call):
    with pytest.raises(TypeError, match=message):
        call()


def test_index_out_of_range():
    with pytest.raises(IndexError, match="output 2 is out of range"):
        G[2, 0]


def test_singular_pencil():
    with pytest.raises(cd.SingularPencilError):
        cd.dss([[1, 2], [2, 4]], I, I, 0, [[1, 1], [2, 2]])


@pytest.mark.parametrize("forward", [cd.dss(2), cd.dss(s + 1), G])
def test_loop_that_is_ill_posed_at_every_frequency(forward):
    with pytest.raises(cd.SingularPencilError, match="not well posed"):
        forward.feedback(forward.inv(), sign=1)
