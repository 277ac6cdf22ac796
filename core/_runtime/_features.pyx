"""What this build and this processor offer."""

import array

from .._platform cimport OPENMP, max_threads, vector_path as chosen_path


cdef extern from *:
    """
    #if defined(_OPENMP) && _OPENMP >= 201511
    /* LLVM's runtime has one place, with all CPUs, even where it binds nothing. */
    #define is_bound() (omp_get_place_num() >= 0 && omp_get_proc_bind())
    #define count_places() (is_bound() ? omp_get_num_places() : 0)
    #define place_size omp_get_place_num_procs
    #define place_cpus omp_get_place_proc_ids
    #else
    #define count_places() 0
    #define place_size(place) 1
    #define place_cpus(place, ids)
    #endif
    """
    int count_places()
    int place_size(int place)
    void place_cpus(int place, int* ids)


def has_openmp():
    return OPENMP


def openmp_threads():
    return max_threads()


def vector_path():
    return ("baseline", "avx2", "avx512")[chosen_path()]


def bound_cpus():
    """The CPUs of OpenMP's places, if it binds its threads; else none.

    The runtime binds a thread to the first place when that first asks where it is, and never
    again. So a thread that has called this may then set its own affinity.
    """
    cdef int place
    cdef int[::1] ids
    cpus = set()
    for place in range(count_places()):
        ids = array.array("i", [0]) * place_size(place)
        place_cpus(place, &ids[0])
        cpus.update(ids)
    return cpus
