"""The natural slips of a user get a message whose remedy works."""

import io
import traceback

import control as ct
import numpy as np
import pytest
from interface_cases import assert_values, plain

import control_descriptor as cd

G, s = cd.dss(plain(0, 4)), ct.tf("s")
RESULTS = {
    "system": lambda: G.reduce_order(3),
    "controller": lambda: cd.ncfsyn(G),
    "X": lambda: G.model_matching(1 / (s + 1)),
    "gain": lambda: G.peak_gain(),
    "realization": lambda: G.special_kronecker_form(),
}
USES = [
    lambda x: G - x,
    lambda x: x + G,
    lambda x: G / x,
    lambda x: x * G,
    lambda x: 2 * x,
    lambda x: -x,
    lambda x: s - x,
    lambda x: x * s,
    lambda x: G.feedback(x),
    lambda x: cd.dss(x),
    lambda x: cd.dss([x]),
    lambda x: cd.dss([[G, x]]),
    lambda x: cd.vstack([G, x]),
    lambda x: cd.nugap(G, x),
    lambda x: cd.nrcf(x),
    lambda x: cd.savemat(io.BytesIO(), x),
    lambda x: cd.step_response(x, [0, 1]),
]


@pytest.mark.parametrize("field", RESULTS)
def test_result_is_no_system(field):
    result = RESULTS[field]()
    for use in [*USES, cd.hstack, cd.interconnect, lambda x: cd.lqr(x, 1, 1)]:
        with pytest.raises(TypeError, match=rf"not a system; use its field \.{field}\b"):
            use(result)
    assert_values(G - getattr(result, field) + getattr(result, field), G)
    assert len(result + (1,)) == len((1,) + result) == len(result) + 1


def test_sum_with_a_transfer_function():
    with pytest.raises(TypeError, match=r"field \.system"):
        s + cd.reduce_order(G.to_tf(), 3)


def test_factors_alone_are_still_blocks():
    factors = G.nrcf()
    assert cd.vstack(factors).shape == (2, 1) and (factors * G).shape == (1, 2)


@pytest.mark.parametrize(
    ("call", "advice", "remedy"),
    [
        (lambda G: ct.norm(G, "inf"), "sys.peak_gain()", lambda G: G.peak_gain().gain == np.inf),
        (lambda G: ct.balred(G, 2), "sys.reduce_order()", lambda G: G.reduce_order(2)),
        (ct.norm, "sys.norm()", lambda G: G.norm() == np.inf),
        (ct.ispassive, "sys.is_passive()", lambda G: not G.is_passive()),
        (ct.tf, "sys.to_tf()", lambda G: G.to_tf().issiso()),
        (ct.hsvd, "sys.hankel_values()", lambda G: len(G.hankel_values()) == 2),
        (ct.root_locus_map, "sys.inv()", lambda G: ct.root_locus_map(G.inv())),
        (
            lambda G: ct.gangof4_response(G, s),
            "sys.to_tf()",
            lambda G: ct.gangof4_response(G.to_tf(), s),
        ),
        (lambda G: s * G, "in dss()", lambda G: cd.dss(s) * G),
        (
            lambda G: ct.feedback(plain(0), G),
            "in dss()",
            lambda G: ct.feedback(cd.dss(plain(0)), G),
        ),
        (lambda G: ct.lqr(G, 0, 1), "control_descriptor.lqr", lambda G: cd.lqr(G, 0, 1)),
        (
            lambda G: ct.forced_response(G, [0, 1]),
            "control_descriptor.forced_response",
            lambda G: cd.forced_response(G, [0, 1]),
        ),
        (lambda G: G.A, "sys.descriptor", lambda G: G.descriptor),
    ],
)
def test_improper_system_gets_the_remedy_for_the_call(call, advice, remedy):
    G = cd.dss(s + 1 / ((s + 1) * (s + 2)), name="G")
    with pytest.raises(cd.ImproperSystemError) as caught:
        call(G)
    assert advice in str(caught.value) and len(str(caught.value)) < 140
    assert remedy(G)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: cd.dss(1e3, 1, 1, 0).sample(10), "numpy.linalg.LinAlgError"),
        (lambda: cd.lqr(np.diag([1, -1]), [0, 1], 1, 1), "numpy.linalg.LinAlgError"),
        (lambda: cd.dss(s).A, "control_descriptor.ImproperSystemError"),
        (lambda: cd.dss(0, 1, 1, 0, E=0), "control_descriptor.SingularPencilError"),
    ],
)
def test_tracebacks_show_public_names(call, name):
    with pytest.raises(ValueError) as caught:
        call()
    assert traceback.format_exception(caught.value)[-1].startswith(name + ": ")
