"""Keeps what was measured: every table in `results/`, and the comparisons in the manual."""

import inspect
import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import bmatch

from .harness import CASES, DOCS, Row, Versus

RESULTS = Path(__file__).with_name("results")
_COMPARISONS = RESULTS / "comparisons.json"
_TABLE_IN_PAGE = re.compile(r"^\| Job \| Peer \|.*?\n(?=\n)", re.MULTILINE | re.DOTALL)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def _table(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(column, "")) for column in columns] for row in rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def section(name: str, rows: list[Row]) -> str:
    heading, _, method = (inspect.getdoc(CASES[name]) or name).partition("\n")
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[:1]
    return (
        f"## {heading.rstrip('.')}\n\nCase `{name}`. {method.strip()}\n\n{_table(rows)}\n"
        f"Measured on: {', '.join([*processor, 'bmatch'])} {bmatch.__version__}.\n"
    )


def _ratios(ratios: list[float]) -> str:
    ends = sorted(ratios)[:1] + sorted(ratios)[-1:]
    words = [
        f"{end:.2g}" if end < 1 else f"{end:.1f}" if end < 10 else f"{end:.0f}" for end in ends
    ]
    return " to ".join(dict.fromkeys(words))


def comparison(lines: list[Versus]) -> str:
    rows: list[Row] = [
        {
            "Job": line.job,
            "Peer": line.peer,
            "Times as fast, one thread": _ratios(line.one),
            "Two threads": _ratios(line.two),
            "The answers": line.outcome,
        }
        for line in lines
    ]
    if not any(line.two for line in lines):
        rows = [{key: cell for key, cell in row.items() if key != "Two threads"} for row in rows]
    return _table(rows)


def _plot(lines: list[Versus], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.3 + 0.5 * len(lines)), dpi=100, layout="constrained")
    axes = figure.subplots()
    for key, shift, style in (("one", -0.14, "C0o"), ("two", 0.14, "C1s")):
        dots = [(x, at + shift) for at, line in enumerate(lines) for x in getattr(line, key)]
        if dots:
            axes.plot(*zip(*dots, strict=True), style, ms=5, alpha=0.7, label=key)
    axes.axvline(1, color="black", lw=1)
    axes.set(xscale="log", xlabel="times as fast as the peer; left of the line, bmatch is slower")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    labels = [f"{line.job}\n{line.peer}".replace("`", "") for line in lines]
    axes.set_yticks(range(len(lines)), labels, fontsize=9)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.grid(axis="x", alpha=0.3)
    figure.legend(title="threads", loc="outside right upper", frameon=False)
    figure.savefig(path)


def save(name: str, text: str, lines: list[Versus]) -> None:
    """Put a case's table and lines in the place of its old ones, keeping the cases' order."""
    path = RESULTS / f"{name.partition('.')[0]}.md"
    old = re.split(r"^(?=## )", path.read_text(), flags=re.MULTILINE)[1:] if path.exists() else []
    sections = {each.split("Case `")[1].split("`")[0]: each for each in old} | {name: text}
    path.write_text("\n".join(f"{sections[key].strip()}\n" for key in CASES if key in sections))

    stored = json.loads(_COMPARISONS.read_text()) | {name: [asdict(line) for line in lines]}
    stored = json.loads(json.dumps(stored), parse_float=lambda word: float(f"{float(word):.3g}"))
    stored = {key: stored[key] for key in CASES if stored.get(key)}
    entries = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in stored.items()]
    _COMPARISONS.write_text("{\n" + ",\n".join(entries) + "\n}\n")
    everything = [Versus(**line) for each in stored.values() for line in each]
    for audience in {line.audience for line in lines}:
        shown = [line for line in everything if line.audience == audience]
        page = DOCS / f"benchmarks/{audience}.md"
        before, after = _TABLE_IN_PAGE.split(page.read_text())
        page.write_text(before + comparison(shown) + after)
        _plot(shown, DOCS / f"images/{audience}-speed.png")
