"""Every public call has a complete docstring; the examples themselves run as doctests."""

import inspect
import re

import pytest

import control_descriptor as cd

FUNCTIONS = [getattr(cd, name) for name in cd.__all__ if inspect.isfunction(getattr(cd, name))]
METHODS = [
    method
    for name, method in inspect.getmembers(cd.DescriptorStateSpace, inspect.isfunction)
    if method.__module__.startswith("control_descriptor") and not name.startswith("_")
]


def section(text, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", text, re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("call", FUNCTIONS + METHODS, ids=lambda call: call.__qualname__)
def test_docstring(call):
    text = inspect.getdoc(call)
    assert section(text, "Returns") and ">>>" in section(text, "Examples")
    assert not re.search(r"^\{.*\}$", text, re.M)
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :|$)", section(text, "Parameters"), re.M)
    parameters = [name for name in inspect.signature(call).parameters if name != "self"]
    assert call is cd.dss or ", ".join(entries) == ", ".join(parameters)


# The methods for time responses hand all their arguments on.
@pytest.mark.parametrize(
    "method", [m for m in METHODS if m.__name__ in cd.__all__ and "_response" not in m.__name__]
)
def test_function_takes_the_options_of_its_method(method):
    of_function, of_method = (
        list(inspect.signature(call).parameters.values())[1:]
        for call in (getattr(cd, method.__name__), method)
    )
    assert of_function == of_method


def test_all_lists_the_public_names():
    public = {
        name
        for name, value in vars(cd).items()
        if not name.startswith("_") and not inspect.ismodule(value)
    }
    assert public == set(cd.__all__)
    assert all(getattr(cd, name).__doc__ for name in public)
