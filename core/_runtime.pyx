"""What this build and this processor offer."""

from ._platform cimport OPENMP, max_threads, vector_path as chosen_path


def has_openmp():
    return OPENMP


def openmp_threads():
    return max_threads()


def vector_path():
    return ("baseline", "avx2", "avx512")[chosen_path()]
