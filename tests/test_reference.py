"""Every public name has the docstring that the reference manual needs."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

from tests.test_public_api import PACKAGES

PUBLIC = {
    f"{package}.{name}": value
    for package in PACKAGES
    for module in [importlib.import_module(f"bmatch.{package}")]
    for name in module.__all__
    if not inspect.ismodule(value := getattr(module, name))
}
MEMBERS = {
    f"{name}.{member}": getattr(kind, member)
    for name, kind in PUBLIC.items()
    if inspect.isclass(kind)
    for base in kind.__mro__
    if base.__module__.startswith("bmatch")
    for member in vars(base)
    if member[0] != "_" and not member.endswith("_request") and hasattr(kind, member)
}
METHODS = {name: m for name, m in MEMBERS.items() if inspect.isfunction(m) or inspect.ismethod(m)}


def parsed(value):
    text = inspect.getdoc(value)
    assert text, "no docstring"
    return NumpyDocString(text)


def typed_names(entries):
    assert [entry.name for entry in entries if not entry.type] == [], "no type"
    assert [entry.name for entry in entries if not entry.desc] == [], "no description"
    return {name.strip(" *\\") for entry in entries for name in entry.name.split(",")}


def check_parameters(value, doc):
    expected = set(inspect.signature(value).parameters) - {"self"}
    assert typed_names(doc["Parameters"] + doc["Other Parameters"]) == expected


def check_call(value):
    doc = parsed(value)
    check_parameters(value, doc)
    given = doc["Returns"] + doc["Yields"]
    assert given and all(entry.type for entry in given), "no typed Returns"


@pytest.mark.parametrize("name", PUBLIC)
def test_functions_and_classes(name):
    value = PUBLIC[name]
    doc = parsed(value)
    assert any(line.startswith(">>> ") for line in doc["Examples"]), "no example"
    if not inspect.isclass(value):
        check_call(value)
    elif issubclass(value, BaseException):
        typed_names(doc["Attributes"])
        return
    elif dataclasses.is_dataclass(value) and not doc["Parameters"]:
        # A result is not made by users: the function that makes it has the guarantee and cost.
        fields = {field.name for field in dataclasses.fields(value) if field.name[0] != "_"}
        assert fields <= typed_names(doc["Attributes"]) and doc["See Also"]
        return
    else:
        check_parameters(value, doc)
    notes = " ".join(doc["Notes"])
    assert all(f"**{part}.**" in notes for part in ("Guarantee", "Cost"))


@pytest.mark.parametrize("name", METHODS)
def test_methods(name):
    check_call(METHODS[name])


def test_properties():
    properties = {name: m for name, m in MEMBERS.items() if inspect.isdatadescriptor(m)}
    assert properties
    assert [name for name, member in properties.items() if not member.__doc__] == []


def test_the_manual_lists_every_name():
    pages = Path(__file__).parent.parent.glob("docs/reference/*.rst")
    listed = {name for page in pages for name in re.findall(r"^   (\w+)$", page.read_text(), re.M)}
    assert listed == {name.rpartition(".")[2] for name in PUBLIC}
