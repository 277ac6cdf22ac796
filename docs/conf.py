"""Sphinx's settings for the manual, which `make docs` builds."""

import dataclasses
from importlib import import_module

import bmatch

project = "bmatch"
author = "The bmatch developers"
release = version = bmatch.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.viewcode",
]
templates_path = ["_templates"]
default_role = "code"
smartquotes = False  # quotes and dashes here are mostly code
myst_heading_anchors = 3

# The docstrings have the types, in words that users know.
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False


def own_members(module: str, name: str) -> str:
    """The methods and properties that bmatch itself gives a class."""
    kind = getattr(import_module(module), name)
    fields = {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bmatch")]
    members = {
        member
        for base in ours
        for member, value in vars(base).items()
        if member[0] != "_" and not member.endswith("_request") and hasattr(value, "__get__")
    }
    return ", ".join(sorted(members - fields))


autosummary_context = {"own_members": own_members}
suppress_warnings = ["config.cache"]  # a function cannot be cached

html_theme = "pydata_sphinx_theme"
html_show_copyright = html_show_sourcelink = False
html_theme_options = {"header_links_before_dropdown": 7, "navbar_align": "left"}
