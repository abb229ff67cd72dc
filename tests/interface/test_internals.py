"""What the package assumes of python-control's private names, and that one module uses them."""

import ast
from pathlib import Path

import control as ct
import pytest

import control_descriptor as cd
from control_descriptor.interface import internals

FOLDER = Path(internals.__file__).parent
SAMPLES = [ct.ss(-1, 1, 1, 0), ct.tf(1, [1, 2]), ct.frd([1, 2], [1, 2])]
SAMPLES.append(ct.step_response(SAMPLES[0], [0, 1]))


def is_private(name):
    # A name that ends in an underscore too is Python's or Jupyter's.
    return name.startswith("_") and (
        not name.endswith("_") or name in ("_repr_eval_", "_repr_info_")
    )


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.name)
def test_private_names_have_one_door(path):
    theirs = {name for sample in SAMPLES for name in dir(sample) if is_private(name)}
    used = set()
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] == "control":
            used |= {alias.name for alias in node.names if is_private(alias.name)}
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            if node.attr in theirs or ast.unparse(node).startswith("ct."):
                used.add(node.attr)
    assert bool(used) == (path.name == "internals.py"), used


def test_quick_set_up_does_what_the_constructor_does():
    assert internals._IS_KNOWN
    quick, full = cd.dss(-1, [1, 2], 1, 0), cd.dss(-1, [1, 2], 1, 0, inputs=2)
    assert int(full.name[4:-1]) == int(quick.name[4:-1]) + 1
    for name in internals.ATTRIBUTES - {"name", "updfcn", "outfcn"}:
        assert getattr(quick, name) == getattr(full, name), name
    assert set(vars(SAMPLES[0])) == internals.ATTRIBUTES | set("ABCD")


def test_constructor_runs_for_an_unknown_version(monkeypatch):
    monkeypatch.setattr(internals, "_IS_KNOWN", False)
    N, _ = cd.dss(-1, [1, 2], 1, 0, E=2, outputs="p").nrcf()
    assert (N.output_labels, N.input_labels, N.state_labels) == (["p"], ["u[0]", "u[1]"], ["x[0]"])


def test_simulation_goes_through_the_update_functions():
    G = cd.dss(-4, 2, 3, 1, E=2)
    assert ct.NonlinearIOSystem.dynamics(G, 0, [1], [5]) == 3
    assert ct.NonlinearIOSystem.output(G, 0, [1], [5]) == 8


def test_names():
    P = ct.ss(-1, 1, 1, 0, name="P")
    assert not internals.has_generic_name(P) and internals.has_generic_name(-P)
    forms = {
        "duplicate": P.copy(),
        "indexed": P[0, 0],
        "sampled": P.sample(1),
        "converted": ct.tf(P),
    }
    for how, form in forms.items():
        assert internals.derived_name(P, how) == form.name
    assert internals.new_name(P, "Q") == "Q" and internals.new_name(P) != internals.new_name(P)


def test_printing():
    P = ct.ss(-1, 1, 1, 0, 0.5)
    assert internals.timebase_text(P, ", ", " ") == ", dt = 0.5"
    assert internals.timebase_text(SAMPLES[0], ", ", " ") == ""
    assert internals.own_repr_format(P) is None
    P.repr_format = "info"
    assert internals.own_repr_format(P) == "info"
    assert ct.iosys_repr(cd.dss(P), "eval").startswith("DescriptorStateSpace(\n[[-1.0]]")


@pytest.mark.parametrize("smooth", [False, True])
def test_interpolation(smooth):
    assert internals.interpolates(ct.frd([1, 2, 3], [1, 2, 3], smooth=smooth)) == smooth
