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


@pytest.mark.parametrize("gap", ["\n\n", "\r\r", "\n \n", "\u2028\u2028", "\x1b[2J"])
def test_name_stays_on_its_line_and_makes_no_link(gap):
    name = f"a{gap}[link](target) `b` *c*"
    G = cd.dss(-1, 1, 1, 0, name=name, inputs=name, outputs=name, states=name)
    header = G._repr_markdown_().partition("\n\n$$")[0]
    assert header.isprintable() and header.endswith("</code></div>")
    assert not re.search(r"\]\(|`|\*", header) and "[link](target)" in html.unescape(header)
    assert gap not in str(G).partition("\n\nE =")[0] and gap not in repr(G)
    assert G.state_labels == [name]


@pytest.mark.parametrize(
    ("model", "kind"), [(cd.dss, "system"), (lambda G: G, "transfer function")]
)
def test_factors_are_a_table(model, kind):
    result = cd.innerouter(model(ct.tf([1, -1], [1, 5, 6])))
    title, *lines = repr(result).splitlines()
    rows = dict(line.split(maxsplit=1) for line in lines)
    assert title == "InnerOuter" and str(result) == repr(result)
    assert (rows["inner"], rows["outer"]) == (f"1×1 {kind}, order 1", f"1×1 {kind}, order 2")
    assert f"{result.accuracy.error:.1e}" in rows["accuracy"]
    assert result.accuracy.route in rows["accuracy"]
    assert dict(re.findall(r">(\w+)</th><td[^>]*>([^<]*)<", result._repr_html_())) == rows


def test_every_tuple_of_systems_is_a_table_with_an_accuracy():
    tuples = [x for x in vars(cd).values() if isinstance(x, type) and issubclass(x, tuple)]
    holders = [x for x in tuples if "ct." in str(x.__annotations__)]
    assert len(holders) >= 7
    for holder in holders:
        assert hasattr(holder, "_repr_html_") and "accuracy" not in holder._fields, holder
        assert holder(*holder._fields).accuracy is None


def test_table_of_other_items():
    G = cd.dss(1 / ct.tf("s"))
    assert re.search(r"gamma_min +1.41421\n", repr(cd.ncfsyn(G)))
    assert re.search(r"Z +2×2 array\n", repr(G.special_kronecker_form()))
    assert "1×0 transfer function" in repr(cd.innerouter(ct.tf(0, 1)))
