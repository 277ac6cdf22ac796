"""The names, signatures and flags that users rely on are those in public_api.txt.

After adding one, run `python -m tests.test_public_api` to rewrite that file. In its diff a line may
gain optional parameters at the end; anything else that changes or goes breaks users.
"""

import dataclasses
import importlib
import inspect
from pathlib import Path

import click

from bmatch.cli.main import cli

PINNED = Path(__file__).with_name("public_api.txt")
PACKAGES = ["core", "balancer", "balancer.fock", "anonymity", "graphlearn", "io"]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def class_lines(name, kind):
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{f.name}" for f in dataclasses.fields(kind) if f.name[0] != "_")
    if not issubclass(kind, BaseException):
        yield f"{name}{signature(kind)}"
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bmatch")]
    for member in {member for base in ours for member in vars(base) if member[0] != "_"}:
        value = getattr(kind, member, None)
        # scikit-learn generates the set_..._request methods, and they follow its version.
        if not member.endswith("_request"):
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{signature(value) if is_method else ''}"


def api_lines():
    for package in PACKAGES:
        module = importlib.import_module(f"bmatch.{package}")
        for name in module.__all__:
            value, full = getattr(module, name), f"{package}.{name}"
            if inspect.isclass(value):
                yield from class_lines(full, value)
            else:
                yield f"{full}{signature(value) if callable(value) else ''}"
    context = click.Context(cli)
    for name in cli.list_commands(context):
        parameters = cli.get_command(context, name).params
        arguments = [p.human_readable_name for p in parameters if isinstance(p, click.Argument)]
        yield " ".join(["bmatch", name, *arguments])
        for option in parameters:
            if isinstance(option, click.Option):
                for flag in option.opts + option.secondary_opts:
                    yield f"bmatch {name} {flag}{'' if option.is_flag else ' VALUE'}"


def test_the_public_api_is_the_pinned_one():
    pinned, present = set(PINNED.read_text().splitlines()), set(api_lines())
    assert sorted(pinned - present) == [], "changed or removed"
    assert sorted(present - pinned) == [], "new, and not yet pinned"


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(api_lines()))))
