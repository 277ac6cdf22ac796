from libc.stdint cimport int32_t, int64_t

from .._runtime._watch cimport Watch
from ._wide cimport Events, Queue, wide

cdef enum:
    NONE = -1


cdef struct Vertex:
    wide price  # less its group's offset
    wide floor  # its price must be this for it to stay unmatched; -NEVER if it must be matched
    int32_t group
    int32_t next  # in the list of its blossom's vertices


cdef struct Group:
    wide offset
    int32_t node  # the outermost blossom, or the lone vertex, that it stands for


cdef struct Node:
    wide dual
    wide since  # the time up to which its dual and its group's offset are settled
    int32_t rate  # -1 if outer, 1 if inner, and 0 outside the tree
    int32_t parent  # the blossom around it
    int32_t group
    int32_t size
    int32_t first  # vertex
    int32_t last
    int32_t inside  # the ends of its matched edge; with no `outside`, its unmatched vertex
    int32_t outside
    int32_t entry  # the ends of the edge by which an inner node was reached
    int32_t source
    int32_t child  # of a blossom, any one
    int32_t sibling  # the next around its parent's cycle
    int32_t previous
    int32_t near  # the ends of the edge to that sibling
    int32_t far
    int32_t mark


cdef class Blossoms:
    cdef Vertex* vertices
    cdef Group* groups
    # The first n nodes are the vertices. A blossom has three children or more, so n / 2 more
    # suffice.
    cdef Node* nodes
    # The numbers of blossoms that were opened, for reuse.
    cdef int32_t* spare
    cdef int32_t* path
    cdef object arrays
    cdef Queue queue
    cdef Events tree
    cdef int64_t n, n_nodes, n_spare, work
    cdef int32_t stamp, cheapest
    # A search ends at the time `limit` at the latest: when the outer vertex `cheapest` reaches its
    # floor or, if that is NONE, by an edge to an unmatched vertex that is already queued.
    cdef wide now, limit

    cdef int scan(self, int32_t u, bint is_outer) except -1 nogil
    cdef int allocate(self, int64_t n) except -1
    cdef void start_vertex(self, int32_t v, wide price, wide floor) noexcept nogil
    cdef void settle(self, int32_t node) noexcept nogil
    cdef int label(self, int32_t node, int32_t rate) except -1 nogil
    cdef int scan_node(self, int32_t node, bint is_outer) except -1 nogil
    cdef void augment(self, int32_t u, int32_t partner) noexcept nogil
    cdef int32_t above(self, int32_t node) noexcept nogil
    cdef int shrink(self, int32_t u, int32_t v) except -1 nogil
    cdef void pair_around(self, int32_t base, int32_t blossom) noexcept nogil
    cdef int expand(self, int32_t blossom) except -1 nogil
    cdef int search(self, int32_t root) except -1 nogil
    cdef void open_all(self) noexcept nogil
    cdef int64_t run(self, Watch watch) except -2

    cdef inline int32_t top(self, int32_t v) noexcept nogil:
        return self.groups[self.vertices[v].group].node

    cdef inline wide price(self, int32_t v) noexcept nogil:
        cdef Group* group = &self.groups[self.vertices[v].group]
        cdef Node* node = &self.nodes[group.node]
        cdef wide price = self.vertices[v].price + group.offset
        if node.rate:
            price += self.now - node.since if node.rate > 0 else node.since - self.now
        return price

    cdef inline void match(self, int32_t u, int32_t v) noexcept nogil:
        self.nodes[u].outside, self.nodes[v].outside = v, u

    cdef int offer(self, int32_t u, int32_t v, wide excess, bint is_outer) except -1 nogil
    cdef wide weight(self, int32_t u, int32_t v) noexcept nogil
