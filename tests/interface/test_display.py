"""Printing, evaluable repr, and the forms for Jupyter."""

import html
import pickle
import re
from xml.etree import ElementTree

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


def tables(text):
    """Return the cells of each table in some HTML, by its caption."""
    found = {}
    for table in ElementTree.fromstring(f"<div>{text}</div>").iter("table"):
        rows = [["".join(cell.itertext()) for cell in row] for row in table.iter("tr")]
        found["".join(table.find("caption").itertext())] = rows
    return found


def test_table_holds_every_entry_under_its_names(monkeypatch):
    G = cd.dss(-2, 3, 4, 5e-12, E=7, inputs="f", outputs="p", states="q")
    E = [["", "q"], ["(1)", "7"]]
    whole = [["", "q", "f"], ["(1)", "-2", "3"], ["p", "4", "5e-12"]]
    assert tables(G._repr_html_()) == {"E": E, "[A B; C D]": whole}
    monkeypatch.setitem(ct.config.defaults, "statesp.latex_repr_type", "separate")
    found = tables(G._repr_html_())
    assert list(found) == list("EABCD") and found["D"] == [["", "f"], ["p", "5e-12"]]


def test_identity_is_left_out():
    G = cd.dss(-2, 3, 4, 0, states="q")
    assert tables(G._repr_html_()) == {
        "[A B; C D]": [["", "q", "u[0]"], ["q", "-2", "3"], ["y[0]", "4", "0"]]
    }
    assert "E =" not in str(G) and "E=" not in repr(G)


@pytest.mark.parametrize("G", SMALL)
def test_table_is_well_formed(G):
    text = G._repr_html_()
    assert text == G._repr_markdown_() == ct.iosys_repr(G, "latex")
    assert bool(tables(text)) == bool(G.descriptor.D.size)


def test_large_system_shows_a_summary_and_computes_nothing():
    G = with_derivative(plain(0, 98, 30, 2), name="big")
    G._realization._cache.clear()
    for text in (repr(G), G._repr_html_()):
        assert "big" in text and "30×2, 100 states" in text and len(text) < 250
    assert "(100)" in str(G) and not G._realization._cache and "_standard" not in vars(G)


def test_names_stay_text():
    names = {"inputs": "$x_1$", "outputs": "\\(y%", "states": "</td><i>"}
    text = cd.dss(-1, 1, 1, 0, name="<b>R&D</b>", **names)._repr_html_()
    assert not set("$\\") & set(text)
    codes = [x.text for x in ElementTree.fromstring(f"<div>{text}</div>").iter("code")]
    assert "<b>R&D</b>" in codes[0] and set(codes[1:]) == set(names.values())


def test_descriptor_prints_as_labelled_matrices():
    found = cd.dss(-1, 2, 3, 4, E=5).descriptor
    assert repr(found) == "A = [[-1.]]\n\nB = [[2.]]\n\nC = [[3.]]\n\nD = [[4.]]\n\nE = [[5.]]"
    assert tables(found._repr_html_()) == {
        x: [[f"{M.item():g}"]] for x, M in found._asdict().items()
    }
    assert tables(cd.dss(2).descriptor._repr_html_())["B"] == [["0×1"]]
    assert cd.dss(plain(0, 40)).descriptor._repr_html_() is None


@pytest.mark.parametrize(
    ("dt", "poles", "text"),
    [
        (0, [-100, -1 + 2j, -1 - 2j, -0.1, 0, 30, 2], "2, 30, 0, -0.1, -1±2j, -100"),
        (0.1, [0, 0.5, 0.3 + 0.4j, 0.3 - 0.4j, 0.99, -2], "-2, 0.99, 0.5, 0.3±0.4j, 0"),
    ],
)
def test_unstable_roots_come_first_and_then_the_slow_ones(dt, poles, text):
    found = cd.dss(ct.zpk([], poles, 1, dt)).structure()
    for copy in (found, pickle.loads(pickle.dumps(found))):
        assert f"poles            {text}\n" in repr(copy)


def test_structure_is_a_table():
    found = cd.dss(ct.tf([1, 2, 5], [1, 3])).structure()
    rows = dict(line.split(maxsplit=1) for line in str(found).splitlines())
    assert (rows["poles"], rows["infinite_poles"], rows["left_indices"]) == ("-3", "1", "none")
    assert rows["zeros"] == "-1±2j"
    assert dict(re.findall(r">(\w+)</th><td[^>]*>([^<]*)<", found._repr_html_())) == rows
    assert "(40 in all)" in str(cd.dss(plain(0, 40, 4, 4)).structure())


@pytest.mark.parametrize("gap", ["\n\n", "\r\r", "\n \n", "\u2028\u2028", "\x1b[2J"])
def test_name_stays_on_its_line_and_makes_no_link(gap):
    name = f"a{gap}[link](target) `b` *c*"
    G = cd.dss(-1, 1, 1, 0, name=name, inputs=name, outputs=name, states=name)
    header = G._repr_markdown_()
    assert header.isprintable() and header.endswith("</div>")
    assert not re.search(r"\]\(|`|\*", header) and "[link](target)" in html.unescape(header)
    assert gap not in str(G).partition("\n\nA =")[0] and gap not in repr(G)
    assert G.state_labels == [name]


@pytest.mark.parametrize(
    ("model", "sizes"),
    [
        (cd.dss, ["system, 1 state", "system, 2 states"]),
        (lambda G: G, ["transfer function, degree 1", "transfer function, degree 2"]),
    ],
)
def test_factors_are_a_table(model, sizes):
    result = cd.innerouter(model(ct.tf([1, -1], [1, 5, 6])))
    title, *lines = repr(result).splitlines()
    rows = dict(line.split(maxsplit=1) for line in lines)
    assert title == "InnerOuter" and str(result) == repr(result)
    assert [rows["inner"], rows["outer"]] == [f"1×1 {size}" for size in sizes]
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
