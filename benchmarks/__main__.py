"""Run benchmark cases, each in a process of its own, and print their tables."""

import argparse
import pkgutil
import subprocess
import sys
import warnings
from importlib import import_module
from pathlib import Path

from . import record
from .harness import CASES, MissingData, Versus


def _run(name: str, quick: bool, update: bool) -> None:
    # Cases choose the candidates model on purpose.
    warnings.filterwarnings("ignore", "the candidates model|only the candidates model")
    try:
        found = list(CASES[name](quick))
    except MissingData as lacking:
        print(f"{name}: skipped, since it needs {lacking}\n")
        return
    section = record.section(name, [row for row in found if isinstance(row, dict)])
    lines = [line for line in found if isinstance(line, Versus)]
    print(section, record.comparison(lines) if lines else "", sep="\n", flush=True)
    if update:
        record.save(name, section, lines)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="modules or module.case names [default: all]")
    parser.add_argument("--list", action="store_true", help="list the cases")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--quick", action="store_true", help="small inputs, all in one process")
    size.add_argument("--update", action="store_true", help="rewrite the results and the manual")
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
