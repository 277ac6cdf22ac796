"""What the subcommands share: common options, summaries and progress bars."""

import json
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
threads_option = click.option(
    "--threads",
    "n_threads",
    type=click.IntRange(min=1),
    help="Threads to use [default: all that are allowed].",
)


def size_in_bytes(ctx: click.Context, param: click.Parameter, text: str | None) -> float | None:
    """The callback of an option such as --memory-limit 2GB."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+\.?\d*)\s*(?:([kmgt])(i?))?b?", text.strip().lower())):
        raise click.BadParameter("give a size such as 500MB or 2GiB")
    return float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")


def _show(key: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{100 * value:.3g}%" if key == "gap" else f"{value:.10g}"
    return "none" if value is None else str(value)


def print_summary(summary: Mapping[str, Any], as_json: bool, *, err: bool = False) -> None:
    """Print one JSON object, or one aligned line per entry."""
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False), err=err)
        return
    width = max(map(len, summary))
    terminal = (sys.stderr if err else sys.stdout).isatty()
    for key, value in summary.items():
        line = f"{key.replace('_', ' '):<{width}}  {_show(key, value)}"
        if terminal:
            columns = max(shutil.get_terminal_size().columns, width + 20)
            line = textwrap.fill(line, columns, subsequent_indent=" " * (width + 2))
        click.echo(line, err=err)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    """A `progress=` callback that draws a bar on stderr, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda stage, done, total: bar.update(
            task, description=escape(stage), completed=done, total=total or None
        )
