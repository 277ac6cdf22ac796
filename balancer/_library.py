"""Where the C library is."""

from importlib.resources import files
from pathlib import Path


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
    # An editable install maps each file, but no folder, to its place in the build folder.
    return Path(str(files("bmatch.balancer") / "native" / "bmatch.h")).resolve().parent
