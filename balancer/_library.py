"""Where the C library is."""

from pathlib import Path

from . import _native


def library_dir() -> Path:
    """The folder that holds bmatch.h, libbmatch.a, bmatch.f90 and bmatchConfig.cmake."""
    # In an editable install the extension, unlike this file, lies in the build folder.
    return Path(_native.__file__).resolve().parent / "native"
