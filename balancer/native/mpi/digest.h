/* 64-bit digests, by which the ranks check that they were given the same. */
#ifndef BMATCH_MPI_DIGEST_H
#define BMATCH_MPI_DIGEST_H

#include <stdint.h>

/* The digest of a sequence with one more number; that of no numbers is 0. This is a step of
 * SplitMix64, with its constants: it is one-to-one, so sequences that differ in one place never
 * collide, and it carries high bits down, which is where round doubles differ. */
static inline uint64_t extend_digest(uint64_t digest, uint64_t number) {
    uint64_t mixed = (digest ^ number) + 0x9e3779b97f4a7c15u;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9u;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebu;
    return mixed ^ mixed >> 31;
}

#endif
