"""Vertex prices: the dual of the linear programme, which bounds and guides matchings and covers.

For prices y >= 0 and reduced weights r(uv) = w(uv) - y(u) - y(v), no b-matching weighs more than
sum b(v) y(v) + sum max(0, r), and no b-edge cover less than sum b(v) y(v) + sum min(0, r).
"""
