"""Output files that appear whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

StrPath = str | os.PathLike[str]


def check_output(path: StrPath, inputs: Iterable[StrPath | None] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is also an input."""
    target = Path(path)
    if target.is_dir():
        raise ValueError(f"the output {path} is a folder; name a file")
    if not target.resolve().parent.is_dir():
        raise ValueError(f"the folder of the output {path} does not exist; create it first")
    for other in map(Path, filter(None, inputs)):
        if other.resolve() == target.resolve() or (
            other.exists() and target.exists() and other.samefile(target)
        ):
            raise ValueError(f"the output {path} would overwrite {other}; choose another name")


@contextmanager
def atomic_write(path: StrPath, *, private: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the name `path` only once the block has finished without error.

    A file that is replaced passes on its permissions; with `private`, only the owner can read.
    A device or a pipe, such as /dev/stdout, is written directly.
    """
    if Path(path).exists() and not Path(path).is_file():
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        descriptor = os.open(
            temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600 if private else 0o666
        )
        with open(descriptor, "wb") as stream:
            if target.exists() and not private:
                os.fchmod(descriptor, stat.S_IMODE(target.stat().st_mode))
            yield stream
            stream.flush()
            os.fsync(descriptor)
        os.replace(temporary, target)
    except OSError as error:
        if error.errno and error.filename in (None, temporary, str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from error
        raise
    finally:
        temporary.unlink(missing_ok=True)
