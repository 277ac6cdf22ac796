"""Where the C library is."""

from pathlib import Path

from . import _native


def library_dir() -> Path:
    """Where the C library and its Fortran module are installed.

    Returns
    -------
    pathlib.Path
        The folder that holds bmatch.h, libbmatch.a, bmatch.f90 and bmatchConfig.cmake.

    Notes
    -----
    **Guarantee.** The library is the one that `assign` calls, so it gives the same answers.

    **Cost.** Constant time and memory.

    Examples
    --------
    >>> from bmatch.balancer import library_dir
    >>> (library_dir() / "bmatch.h").is_file()
    True
    """
    # In an editable install the extension, unlike this file, lies in the build folder.
    return Path(_native.__file__).resolve().parent / "native"
