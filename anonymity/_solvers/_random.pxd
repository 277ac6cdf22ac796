# Random numbers that steer a search. They need no secrecy: no guarantee rests on them.

from libc.stdint cimport int64_t, uint64_t

from ...core._platform cimport scramble


cdef inline int64_t below(uint64_t* state, int64_t count) noexcept nogil:
    state[0] += 1
    return (scramble(state[0]) >> 32) * <uint64_t>count >> 32


cdef inline double uniform(uint64_t* state) noexcept nogil:
    return below(state, 1 << 30) / <double>(1 << 30)
