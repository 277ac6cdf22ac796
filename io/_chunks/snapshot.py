"""Noticing that an input has changed since it was opened."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from .._atomic import StrPath, glance
from .._text import is_folder


class Snapshot:
    """The identity, size and times of an input's files, as this rank sees them.

    A pipe, or a file that this rank does not see, has none.
    """

    def __init__(self, path: StrPath) -> None:
        self._name = os.fspath(path)
        self._stamps = self._take()

    def fingerprint(self) -> list[tuple[str, bytes | None]] | None:
        """Equal on ranks that can read the same input; None on one that cannot."""
        found = [(path, glance(path)) for path in self._stamps]
        return found if found and all(digest for _, digest in found) else None

    @contextmanager
    def unchanged(self, path: str | None = None) -> Iterator[None]:
        """Raise after the block, even a failed one, if the input or its file `path` has changed."""
        try:
            yield
        except Exception:
            self.check(path)
            raise
        self.check(path)

    def check(self, path: str | None = None) -> None:
        if path is None:
            has_changed = bool(self._stamps) and self._take() != self._stamps
        else:
            has_changed = _stamp(path) != self._stamps.get(path)
        if has_changed:
            raise ValueError(
                f"{self._name} changed while it was being read; run again when nothing writes "
                "to it, or on a copy"
            ) from None

    def _take(self) -> dict[str, tuple[int, ...]]:
        paths = [] if self._name == "-" else [self._name]
        if is_folder(self._name):
            from .._folders import find_fragments

            paths = [fragment.path for fragment in find_fragments(self._name)]
        return {path: stamp for path in paths if (stamp := _stamp(path))}


def _stamp(path: str) -> tuple[int, ...] | None:
    """A program can set the time of modification back, but not that of the last change."""
    try:
        found = os.stat(path)
    except OSError:
        return None
    stamp = found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return stamp if stat.S_ISREG(found.st_mode) else None
