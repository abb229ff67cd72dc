"""Printing, evaluable repr, and the forms for Jupyter."""

import html
import re

import control as ct
import numpy as np
import pytest
from interface_cases import plain, with_derivative
from numpy.testing import assert_array_equal

import control_descriptor as cd

SMALL = [
    with_derivative(plain(0, 2, 2, 1, 0.1), name="it's", inputs="f", states=list("abcd")),
    cd.dss(-1, 1, 1, 0, E=3),
    cd.dss(plain(0), dt=None),
    cd.dss([[1, 2]]),
    cd.dss(2, dt=0),
    cd.dss(np.zeros((1, 0))),
    cd.dss(np.zeros((0, 2))),
]


@pytest.mark.parametrize("G", SMALL)
def test_repr_can_be_evaluated(G):
    H = eval(repr(G), {"DescriptorStateSpace": cd.DescriptorStateSpace, "np": np})
    for got, want in zip(H.descriptor, G.descriptor, strict=True):
        assert_array_equal(got, want, strict=True)
    assert (H.dt, H.input_labels, H.state_labels) == (G.dt, G.input_labels, G.state_labels)
    assert H.name == G.name or G.name.startswith("sys[")


def test_str_shows_the_descriptor_matrices():
    text = str(cd.dss(-1, 2, 3, 4, E=5, dt=0.1, name="G"))
    assert text.startswith("<DescriptorStateSpace>: G\n") and "dt = 0.1" in text
    assert text.endswith("E = [[5.]]\n\nA = [[-1.]]\n\nB = [[2.]]\n\nC = [[3.]]\n\nD = [[4.]]")


@pytest.mark.parametrize("layout", ["partitioned", "separate"])
def test_typeset_block_holds_every_entry(layout, monkeypatch):
    monkeypatch.setitem(ct.config.defaults, "statesp.latex_repr_type", layout)
    latex = cd.dss(-2, 3, 4, 5e-12, E=7)._repr_html_().split("$$")[1]
    assert re.findall(r"-?\d+", latex) == ["7", "-2", "3", "4", "5", "10", "-12"]
    assert ("\\hline" in latex) == (layout == "partitioned")


@pytest.mark.parametrize("G", SMALL)
def test_typeset_block_is_balanced(G):
    text = G._repr_html_()
    assert text == G._repr_markdown_() == ct.iosys_repr(G, "latex")
    assert text.count("$$") == (2 if G.descriptor.D.size else 0)
    for opening, closing in (("{", "}"), ("\\left", "\\right"), ("\\begin", "\\end")):
        assert text.count(opening) == text.count(closing)


def test_large_system_shows_a_summary():
    G = cd.dss(plain(0, 100, 30, 2), name="big")
    for text in (repr(G), G._repr_html_()):
        assert "big" in text and "order 100" in text and len(text) < 250


def test_names_are_escaped():
    G = cd.dss(-1, 1, 1, 0, name="<b>R&D</b>", inputs="$x_1$", outputs="\\(y%")
    header, latex, _ = G._repr_html_().split("$$")
    inside = header.strip().removeprefix("<div><code>").removesuffix("</code></div>")
    assert not set("<>$\\") & set(inside)
    assert "<b>R&D</b>" in html.unescape(inside) and "$x_1$" in html.unescape(inside)
    assert latex == cd.dss(-1, 1, 1, 0)._repr_html_().split("$$")[1]


def test_structure_is_a_table():
    found = cd.dss(ct.tf([1, 2, 5], [1, 3])).structure()
    rows = dict(line.split(maxsplit=1) for line in str(found).splitlines())
    assert (rows["poles"], rows["infinite_poles"], rows["left_indices"]) == ("-3", "1", "none")
    assert set(rows["zeros"].split(", ")) == {"-1-2j", "-1+2j"}
    assert dict(re.findall(r">(\w+)</th><td[^>]*>([^<]*)<", found._repr_html_())) == rows
    assert "(40 in all)" in str(cd.dss(plain(0, 40, 4, 4)).structure())
