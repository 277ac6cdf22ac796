"""What this build and this processor offer."""

from ._platform cimport OPENMP, max_threads, use_avx2


def has_openmp():
    return OPENMP


def openmp_threads():
    return max_threads()


def vector_path():
    return "avx2" if use_avx2() else "baseline"
