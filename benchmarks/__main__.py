"""Run benchmark cases, each in a process of its own, and print their tables."""

import argparse
import inspect
import pkgutil
import re
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

from .harness import CASES, DOCS, MissingData, Row

PAGE = DOCS / "benchmarks.md"


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def _section(name: str, rows: list[Row]) -> str:
    heading, _, method = (inspect.getdoc(CASES[name]) or name).partition("\n")
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(column, "")) for column in columns] for row in rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"## {heading.rstrip('.')}\n\nCase `{name}`. {method.strip()}\n\n{table}\n"


def _update_page(name: str, section: str) -> None:
    """Put `section` in the place of the case's old one, keeping the cases in their order."""
    intro, *old = re.split(r"^(?=## )", PAGE.read_text(), flags=re.MULTILINE)
    sections = {text.split("Case `")[1].split("`")[0]: text for text in old} | {name: section}
    kept = [sections[known].strip() for known in CASES if known in sections]
    PAGE.write_text("\n\n".join([intro.strip(), *kept]) + "\n")


def _run(name: str, quick: bool, update: bool) -> None:
    # Cases choose the candidates model on purpose.
    warnings.filterwarnings("ignore", "the candidates model|only the candidates model")
    try:
        section = _section(name, list(CASES[name](quick)))
    except MissingData:
        print(f"{name}: skipped, since BMATCH_DATA is not set\n")
        return
    print(section, flush=True)
    if update:
        _update_page(name, section)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="modules or module.case names [default: all]")
    parser.add_argument("--list", action="store_true", help="list the cases")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="small inputs, all in one process")
    size.add_argument("--update", action="store_true", help=f"rewrite the tables in {PAGE.name}")
    args = parser.parse_args()
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        if module.name != "__main__":
            import_module(f"{__package__}.{module.name}")
    known = {name: (name, name.partition(".")[0]) for name in CASES}
    for unknown in set(args.names).difference(*known.values()):
        parser.error(f"there is no case {unknown}; --list shows them")
    chosen = [name for name in CASES if not args.names or set(args.names) & set(known[name])]
    if args.list:
        print("\n".join(chosen))
    elif len(chosen) == 1 or args.quick:
        for name in chosen:
            _run(name, args.quick, args.update)
    else:
        command = [sys.executable, "-m", "benchmarks", *["--update"] * args.update]
        return int(any([subprocess.call([*command, name]) for name in chosen]))
    return 0


if __name__ == "__main__":
    sys.exit(main())
