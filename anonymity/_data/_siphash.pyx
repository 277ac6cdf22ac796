"""SipHash-2-4, after Aumasson and Bernstein, "SipHash: A Fast Short-Input PRF", 2012."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t


cdef inline uint64_t rotated(uint64_t word, int bits) noexcept nogil:
    return word << bits | word >> (64 - bits)


cdef inline void sip_round(uint64_t* v) noexcept nogil:
    v[0] += v[1]
    v[2] += v[3]
    v[1] = rotated(v[1], 13) ^ v[0]
    v[3] = rotated(v[3], 16) ^ v[2]
    v[0] = rotated(v[0], 32) + v[3]
    v[2] += v[1]
    v[1] = rotated(v[1], 17) ^ v[2]
    v[3] = rotated(v[3], 21) ^ v[0]
    v[2] = rotated(v[2], 32)


def siphash(const int64_t[::1] offsets, const uint8_t[::1] data, uint64_t key0, uint64_t key1):
    """The hash of each string `data[offsets[i]:offsets[i + 1]]`."""
    digests = np.empty(offsets.shape[0] - 1, np.uint64)
    cdef uint64_t[::1] out = digests
    cdef uint64_t v[4]
    cdef uint64_t word
    cdef int64_t i, start, at, end
    with nogil:
        for i in range(out.shape[0]):
            v[0], v[1] = key0 ^ 0x736F6D6570736575ULL, key1 ^ 0x646F72616E646F6DULL
            v[2], v[3] = key0 ^ 0x6C7967656E657261ULL, key1 ^ 0x7465646279746573ULL
            end = offsets[i + 1]
            # Words are little-endian. The last has under 8 bytes, and the length in its top one.
            for start in range(offsets[i], end + 1, 8):
                word = <uint64_t>(end - offsets[i]) << 56 if start + 8 > end else 0
                for at in range(start, min(start + 8, end)):
                    word |= <uint64_t>data[at] << 8 * (at - start)
                v[3] ^= word
                sip_round(v)
                sip_round(v)
                v[0] ^= word
            v[2] ^= 0xFF
            for _ in range(4):
                sip_round(v)
            out[i] = v[0] ^ v[1] ^ v[2] ^ v[3]
    return digests
