"""Imports point down only, and each outsider has one door."""

import ast
from pathlib import Path

import pytest

import control_descriptor as cd

ROOT = Path(cd.__file__).parent
LAYERS = (
    "interface design factors simulation analysis strategy checks reduction model extended linalg "
    "limits progress errors"
).split()
FILES = sorted(
    path.relative_to(ROOT) for path in ROOT.rglob("*.py") if path != ROOT / "__init__.py"
)
every_file = pytest.mark.parametrize("path", FILES, ids=Path.as_posix)


def nodes(path):
    return ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8")))


def imports(path):
    """Return the full dotted names of all that a file imports, as tuples."""
    found = []
    for node in nodes(path):
        if isinstance(node, ast.Import):
            found += [tuple(alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = (ROOT.name, *path.parts)[: -node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            found += [(*base, *module, alias.name) for alias in node.names]
    return found


def test_every_folder_is_a_layer_with_its_tests():
    assert {Path(path.parts[0]).stem for path in FILES} == set(LAYERS)
    for folder in {path.parts[0] for path in FILES if len(path.parts) > 1}:
        assert any((Path(__file__).parent / folder).rglob("test_*.py")), folder


@every_file
def test_imports_point_down(path):
    layer = Path(path.parts[0]).stem
    allowed = set(LAYERS[LAYERS.index(layer) :])
    if layer == "checks":
        allowed.remove("reduction")
    assert {name[1] for name in imports(path) if name[0] == ROOT.name} <= allowed


@every_file
def test_outsiders_have_one_door(path):
    outsiders = {name[0] for name in imports(path)}
    assert "slycot" not in outsiders or path == Path("linalg/slicot.py")
    assert "control" not in outsiders or path.parts[0] == "interface"


@every_file
def test_warning_filters_are_left_alone(path):
    names = {getattr(node, "attr", getattr(node, "id", "")) for node in nodes(path)}
    assert not names & {"catch_warnings", "simplefilter", "filterwarnings", "resetwarnings"}
