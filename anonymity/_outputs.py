"""The files that a run writes: the check of their names, and their checksums."""

import hashlib
import io
from os import fspath
from pathlib import Path
from typing import Any, BinaryIO

from ..io._atomic import StrPath, check_output
from ..io._formats import output_format


class Digesting(io.RawIOBase):
    """Passes bytes on to a stream, and takes their checksum."""

    def __init__(self, stream: BinaryIO):
        self.stream, self.digest, self.size = stream, hashlib.sha256(), 0

    def write(self, data: Any) -> int:
        self.stream.write(data)
        self.digest.update(data)
        self.size += (size := memoryview(data).nbytes)
        return size

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self.size


def check_outputs(
    inputs: list[StrPath | None],
    targets: list[StrPath],
    reports: list[StrPath],
    codebook: StrPath | None,
) -> None:
    files = [path for path in targets if fspath(path) != "-"]
    if len(targets) - len(files) > 1:
        raise ValueError("only one of the release and the filled table can go to standard output")
    for target in targets:
        output_format(target)
    for report in reports:
        if Path(report).suffix.lower() not in (".json", ".html", ".htm"):
            raise ValueError(f"the name of the report {report} must end in .html or .json")
    if codebook is not None:
        if Path(codebook).suffix.lower() not in (".html", ".htm"):
            raise ValueError(f"the name of the codebook {codebook} must end in .html")
        files.append(codebook)
    # A shell's `< people.csv` is an input too.
    paths = (Path("/dev/stdin" if path == "-" else path) for path in inputs if path)
    taken: list[StrPath] = [p for p in paths if p.is_file() or p.is_dir() or not p.exists()]
    for path in (*files, *reports):
        check_output(path, taken)
        taken.append(path)
