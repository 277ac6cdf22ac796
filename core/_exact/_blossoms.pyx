"""Edmonds's blossom algorithm for the heaviest matching, from any start with feasible prices.

A subclass gives the edges. No edge weighs more than its ends' prices and the duals of the blossoms
around both; matched edges and those of blossoms weigh just that. One tree at a time grows from a
vertex that may not stay unmatched. As time passes, outer prices fall and inner ones rise.

The vertices of an outermost blossom form a group, which shares an offset to their prices, so only
the smaller parts are renumbered when blossoms form or open. The matching inside a blossom is left
open until then. Weights are even, which keeps every time whole.
"""

import numpy as np

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t
from libc.stdlib cimport free

from .._runtime._watch cimport Watch
from ._wide cimport NEVER, Event, append, discard, next_time, pop, push, restart, wide

cdef enum:
    OUTER = -1
    INNER = 1
    POLL = 1 << 18  # edges between two looks at the clock

BYTES_PER_VERTEX = sizeof(Vertex) + sizeof(Group) + 3 * sizeof(Node) // 2 + 8


cdef class Blossoms:
    def __dealloc__(self):
        discard(&self.queue)
        free(self.tree.at)

    cdef int scan(self, int32_t u, bint is_outer) except -1 nogil:
        """Call `offer` for each neighbour of u, with u's price less the weight of their edge."""
        return 0

    cdef wide weight(self, int32_t u, int32_t v) noexcept nogil:
        return 0

    cdef int allocate(self, int64_t n) except -1:
        if 3 * n // 2 >= INT32_MAX:
            raise ValueError("the graph is too large for an exact solve; use method='auto'")
        sizes = n * sizeof(Vertex), n * sizeof(Group), (3 * n // 2) * sizeof(Node), 4 * n, 4 * n
        self.arrays = [np.empty(size + 1, np.uint8) for size in sizes]
        cdef uint8_t[::1] a, b, c, d, e
        a, b, c, d, e = self.arrays
        self.vertices, self.groups, self.nodes = <Vertex*>&a[0], <Group*>&b[0], <Node*>&c[0]
        self.spare, self.path, self.n, self.n_nodes = <int32_t*>&d[0], <int32_t*>&e[0], n, n
        return 0

    cdef void start_vertex(self, int32_t v, wide price, wide floor) noexcept nogil:
        cdef Node* node = &self.nodes[v]
        self.vertices[v] = Vertex(price=price, floor=floor, group=v, next=NONE)
        self.groups[v] = Group(offset=0, node=v)
        node.rate = node.mark = node.dual = 0
        node.parent = node.outside = NONE
        node.group = node.first = node.last = node.inside = v
        node.size = 1

    cdef void settle(self, int32_t number) noexcept nogil:
        cdef Node* node = &self.nodes[number]
        if node.rate:
            self.groups[node.group].offset += node.rate * (self.now - node.since)
            node.dual -= 2 * node.rate * (self.now - node.since)
        node.since = self.now

    cdef int label(self, int32_t node, int32_t rate) except -1 nogil:
        self.nodes[node].rate, self.nodes[node].since = rate, self.now
        append(&self.tree, Event(0, node, NONE))
        if rate == INNER and node >= self.n:
            push(&self.queue, self.now + (self.nodes[node].dual >> 1), node, NONE)
        return 0

    cdef int offer(self, int32_t u, int32_t v, wide excess, bint is_outer) except -1 nogil:
        """Queue the edge for when it is tight. u is outer, or else has just left the tree."""
        cdef Node* other = &self.nodes[self.top(v)]
        if other.rate == INNER or self.vertices[u].group == self.vertices[v].group:
            return 0
        if not is_outer and other.rate != OUTER:
            return 0
        cdef wide time = excess + self.price(v)
        # Between two outer vertices both prices fall, so the slack closes twice as fast.
        time = self.now + (time >> 1 if is_outer and other.rate else time)
        if time < self.limit:
            push(&self.queue, time, u if is_outer else v, v if is_outer else u)
            if is_outer and not other.rate and other.outside == NONE:
                # Nothing after this edge can matter, since it ends the search.
                self.limit, self.cheapest = time + 1, NONE
        return 0

    cdef int scan_node(self, int32_t node, bint is_outer) except -1 nogil:
        cdef int32_t v = self.nodes[node].first
        cdef wide time
        for _ in range(self.nodes[node].size):
            if is_outer and self.vertices[v].floor != -NEVER:
                time = self.now + self.price(v) - self.vertices[v].floor
                if time < self.limit:
                    self.limit, self.cheapest = time, v
            self.scan(v, is_outer)
            v = self.vertices[v].next
        return 0

    cdef void augment(self, int32_t u, int32_t partner) noexcept nogil:
        """Match the outer vertex u with `partner`, or with none, and mend the path to the root."""
        cdef Node* node
        cdef int32_t old
        while True:
            node = &self.nodes[self.top(u)]
            old, node.inside, node.outside = node.outside, u, partner
            if old == NONE:
                return
            node = &self.nodes[self.top(old)]
            node.inside = partner = node.entry
            node.outside = u = node.source

    cdef int32_t above(self, int32_t number) noexcept nogil:
        """The vertex at the far end of a node's edge towards the root, or NONE."""
        cdef Node* node = &self.nodes[number]
        return node.outside if node.rate == OUTER else node.source

    cdef int shrink(self, int32_t u, int32_t v) except -1 nogil:
        """Make a blossom of the cycle that an edge between two outer vertices closes."""
        cdef int32_t at, up, vertex, own, side, largest, blossom, n_inner = 0
        cdef int32_t base = self.top(u), other = self.top(v)
        cdef Node* node
        cdef Node* new
        # Climb from both ends by turns. The first node that is met twice is the base.
        self.stamp += 1
        while base == NONE or self.nodes[base].mark != self.stamp:
            if base != NONE:
                self.nodes[base].mark, up = self.stamp, self.above(base)
                base = NONE if up == NONE else self.top(self.above(self.top(up)))
            base, other = other, base
        for side in range(2):
            at = self.top(v if side else u)
            while at != base:
                node, vertex = &self.nodes[at], self.above(at)
                up, own = self.top(vertex), node.inside if node.rate == OUTER else node.entry
                if side:
                    node.sibling, node.near, node.far = up, own, vertex
                else:
                    node = &self.nodes[up]
                    node.sibling, node.near, node.far = at, vertex, own
                at = up
        node = &self.nodes[self.top(u)]
        node.sibling, node.near, node.far = self.top(v), u, v

        if self.n_spare:
            self.n_spare -= 1
            blossom = self.spare[self.n_spare]
        else:
            blossom, self.n_nodes = <int32_t>self.n_nodes, self.n_nodes + 1
        new, at, largest = &self.nodes[blossom], base, base
        new.dual = new.size = new.mark = 0
        new.parent, new.child, new.first = NONE, base, self.nodes[base].first
        new.inside, new.outside = self.nodes[base].inside, self.nodes[base].outside
        while new.size == 0 or at != base:
            node = &self.nodes[at]
            self.settle(at)
            self.path[n_inner] = at
            n_inner += node.rate == INNER
            largest = at if node.size > self.nodes[largest].size else largest
            node.rate, node.parent, new.size, new.last = 0, blossom, new.size + node.size, node.last
            self.vertices[node.last].next = self.nodes[node.sibling].first
            self.nodes[node.sibling].previous = at
            at = node.sibling
        # The largest child lends its group. The others' vertices join it at unchanged prices.
        new.group, at = self.nodes[largest].group, self.nodes[largest].sibling
        while at != largest:
            node = &self.nodes[at]
            vertex, at = node.first, node.sibling
            for _ in range(node.size):
                self.vertices[vertex].price += self.groups[node.group].offset
                self.vertices[vertex].price -= self.groups[new.group].offset
                self.vertices[vertex].group = new.group
                vertex = self.vertices[vertex].next
        self.groups[new.group].node = blossom
        self.label(blossom, OUTER)
        for at in range(n_inner):
            self.scan_node(self.path[at], True)
        return 0

    cdef void pair_around(self, int32_t base, int32_t blossom) noexcept nogil:
        """Give one child a blossom's matched edge, and match the others in pairs."""
        cdef Node* node = &self.nodes[base]
        cdef Node* other
        node.inside, node.outside = self.nodes[blossom].inside, self.nodes[blossom].outside
        while node.sibling != base:
            other = &self.nodes[node.sibling]
            node = &self.nodes[other.sibling]
            other.inside = node.outside = other.near
            other.outside = node.inside = other.far

    cdef int expand(self, int32_t blossom) except -1 nogil:
        """Open an inner blossom. The even way from its entry to its base stays in the tree."""
        cdef Node* old = &self.nodes[blossom]
        cdef Node* node
        cdef int32_t vertex, partner, base, at = old.child, count = 0
        cdef int32_t entry = old.entry, source = old.source
        self.settle(blossom)
        while count == 0 or at != old.child:
            node, self.path[count], count = &self.nodes[at], at, count + 1
            node.parent, vertex = NONE, node.first
            self.groups[node.group] = Group(self.groups[old.group].offset, at)
            for _ in range(node.size if node.group != old.group else 0):
                self.vertices[vertex].group = node.group
                vertex = self.vertices[vertex].next
            at = node.sibling
        base, at = self.top(old.inside), self.top(entry)
        self.pair_around(base, blossom)
        while True:
            self.nodes[at].entry, self.nodes[at].source = entry, source
            self.label(at, INNER)
            if at == base:
                break
            partner = self.top(self.nodes[at].outside)
            self.label(partner, OUTER)
            node = &self.nodes[partner]
            if node.previous == at:
                at, entry, source = node.sibling, node.far, node.near
            else:
                at = node.previous
                entry, source = self.nodes[at].near, self.nodes[at].far
        old.rate, old.size = 0, 0
        self.spare[self.n_spare] = blossom
        self.n_spare += 1
        for at in range(count):
            if self.nodes[self.path[at]].rate != INNER:
                self.scan_node(self.path[at], self.nodes[self.path[at]].rate == OUTER)
        return 0

    cdef int search(self, int32_t root) except -1 nogil:
        """Match an unmatched vertex or bring it to its floor; False if neither can be done."""
        cdef Event event
        cdef Node* node
        cdef int32_t u, v
        cdef int64_t i
        self.now, self.limit, self.tree.size = 0, NEVER, 0
        restart(&self.queue)
        self.label(self.top(root), OUTER)
        self.scan_node(self.top(root), True)
        while True:
            if next_time(&self.queue) >= self.limit:
                if self.limit == NEVER:
                    return False
                self.now = self.limit
                self.augment(self.cheapest, NONE)
                break
            event = pop(&self.queue)
            self.now, u, v = event.time, event.first, event.second
            if v == NONE:
                node = &self.nodes[u]
                if node.rate == INNER and node.dual == 2 * (self.now - node.since):
                    self.expand(u)
                continue
            node = &self.nodes[self.top(v)]
            if node.rate == INNER or self.top(u) == self.top(v):
                continue
            # An edge whose end was inner for a while is not tight yet, and has been queued again.
            if self.price(u) + self.price(v) != self.weight(u, v):
                continue
            if node.rate == OUTER:
                self.shrink(u, v)
            elif node.outside == NONE:
                node.inside, node.outside = v, u
                self.augment(u, v)
                break
            else:
                node.entry, node.source = v, u
                self.label(self.top(v), INNER)
                self.label(self.top(node.outside), OUTER)
                self.scan_node(self.top(node.outside), True)
        for i in range(self.tree.size):
            self.settle(self.tree.at[i].first)
            self.nodes[self.tree.at[i].first].rate = 0
        return True

    cdef void open_all(self) noexcept nogil:
        """Give every vertex its own partner, in `outside`."""
        cdef int32_t blossom, at, sibling, count = 0
        for blossom in range(self.n, self.n_nodes):
            self.spare[count] = blossom
            count += self.nodes[blossom].size > 0 and self.nodes[blossom].parent == NONE
        while count:
            count -= 1
            blossom = self.spare[count]
            # Its matched vertex is the base of every blossom on the way up to it.
            at = self.nodes[blossom].inside
            while at != blossom:
                self.pair_around(at, blossom)
                sibling = self.nodes[at].sibling
                while sibling != at:
                    self.spare[count] = sibling
                    count += sibling >= self.n
                    sibling = self.nodes[sibling].sibling
                at = self.nodes[at].parent

    cdef int64_t run(self, Watch watch) except -2:
        """NONE, or a vertex that cannot be matched. The tree that shows it is left standing."""
        cdef int64_t v, done = 0, failed = NONE
        cdef Node* node
        with nogil:
            for v in range(self.n):
                node = &self.nodes[self.top(<int32_t>v)]
                if node.outside != NONE or node.inside != v:
                    continue
                if self.price(<int32_t>v) > self.vertices[v].floor and not self.search(<int32_t>v):
                    failed = v
                    break
                if self.work > POLL:
                    self.work = 0
                    if watch.stopped(v - done):
                        break
                    done = v
        watch.finish()
        if failed == NONE:
            self.open_all()
        return failed
