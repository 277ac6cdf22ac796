from libc.stdint cimport int32_t, int64_t


cdef extern from "_closures.h" nogil:
    ctypedef struct Space "bm_space":
        int64_t lanes
        int64_t words
        int64_t stride
        const float* word_weights
        float first_bits

    void clear "bm_clear"(const Space* space, float* closure)
    void add "bm_add"(const Space* space, float* out, const float* closure, const float* point)
    void merge_into "bm_merge"(
        const Space* space, float* out, const float* closure, const float* other
    )
    float settle "bm_settle"(const Space* space, float* closure, const float* member)
    float penalty_with "bm_penalty_with"(
        const Space* space, const float* closure, const float* point
    )
    void penalties_with "bm_penalties_with"(
        const Space* space, const float* closure, const float* points, const int32_t* rows,
        int64_t count, double* out,
    )
    void penalties_in "bm_penalties_in"(
        const Space* space, const float* closures, const int32_t* chosen, const float* point,
        int64_t count, double* out,
    )
    float distance "bm_distance"(const Space* space, const float* closure, const float* point)


cdef inline Space space_of(points) except *:
    """The layout of `points`, valid for as long as the caller holds them."""
    cdef const float[::1] word_weights = points.word_weights
    cdef int64_t lanes = len(points.types), stride = points.records.shape[1]
    return Space(
        lanes=lanes, words=stride - 2 * lanes - 4, stride=stride, word_weights=&word_weights[0],
        first_bits=points.first_bits,
    )


cdef inline void enclose(const Space* space, float* closure, const float* point) noexcept nogil:
    """Make `closure` the settled closure of one point."""
    clear(space, closure)
    add(space, closure, closure, point)
    settle(space, closure, point)
