"""Translates all kernels to C in one run of Cython, which takes longer to start than to do one.

A file is written only when its text changes, so that the build compiles only what an edit touched.
"""

import argparse
import gc
import hashlib
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from Cython import __version__
from Cython.Build.SharedModule import generate_shared_module
from Cython.Compiler import Main, Options
from glue import with_cheap_glue

# Holds Cython's memoryview support once, instead of once in every kernel.
SHARED = "bmatch._cyutility"
DIRECTIVES = {
    "language_level": 3,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
    # These make less C, and touch no hot loop.
    "binding": False,
    "emit_code_comments": False,
    "optimize.unpack_method_calls": False,
}
# Starting a process costs about as much as translating this many kernels.
KERNELS_A_PROCESS = 4


def write_if_new(path: Path, text: str) -> None:
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")


def translate(arguments: argparse.Namespace, module: str, source: Path | None, key: str) -> bool:
    """Write `module`.c and its key. Without a source, it is the shared module."""
    gc.disable()  # Collecting takes a fifth of the time, and frees nothing that matters.
    draft = arguments.output / f"{module}.draft.c"
    options = partial(
        Options.CompilationOptions,
        include_path=[str(arguments.output / "declarations")],
        compiler_directives=DIRECTIVES | {"boundscheck": arguments.boundscheck == "true"},
        language_level=3,
    )
    if source is None:
        # Cython names this module after its file.
        named = draft.with_name(f"{module.rpartition('.')[2]}.c")
        generate_shared_module(options(shared_c_file_path=str(named)))
        named.replace(draft)
    else:
        chosen = options(output_file=str(draft), shared_utility_qualified_name=SHARED)
        if Main.compile_single(str(source), chosen, module).num_errors:
            return False
    write_if_new(arguments.output / f"{module}.c", with_cheap_glue(draft.read_text("utf-8")))
    draft.unlink()
    (arguments.output / f"{module}.key").write_text(key)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--root", type=Path, required=True, help="the folder that is `bmatch`")
    parser.add_argument("--output", type=Path, required=True)
    parser.add_argument("--boundscheck", choices=["true", "false"], required=True)
    parser.add_argument("files", type=Path, nargs="+", help=".pyx and .pxd files")
    arguments = parser.parse_args()
    root = arguments.root.resolve()
    files = {path: "bmatch" / path.relative_to(root) for path in map(Path.resolve, arguments.files)}

    # A key stands for all that a kernel's C depends on; any declaration may matter to any kernel.
    common = hashlib.sha256(f"{__version__} {arguments.boundscheck}".encode())
    for path in sorted(Path(__file__).parent.glob("*.py")):
        common.update(path.read_bytes())
    keys: dict[tuple[str, Path | None], str] = {(SHARED, None): common.hexdigest()}
    for path, installed in files.items():
        if path.suffix == ".pxd":
            common.update(path.read_bytes())
            # A relative cimport looks for the file under its installed name.
            copy = arguments.output / "declarations" / installed
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(path.read_bytes())
    for path, installed in files.items():
        if path.suffix == ".pyx":
            key = hashlib.sha256(common.digest() + path.read_bytes()).hexdigest()
            keys[".".join(installed.with_suffix("").parts), path] = key

    def is_current(module: str, key: str) -> bool:
        code, noted = (arguments.output / f"{module}.{suffix}" for suffix in ("c", "key"))
        return code.exists() and noted.exists() and noted.read_text() == key

    stale = [(*job, key) for job, key in keys.items() if not is_current(job[0], key)]
    if not stale:
        return 0
    n_processes = min(os.cpu_count() or 1, 1 + len(stale) // KERNELS_A_PROCESS)
    with ProcessPoolExecutor(n_processes) as pool:
        return int(not all(pool.map(partial(translate, arguments), *zip(*stale, strict=True))))


if __name__ == "__main__":
    sys.exit(main())
