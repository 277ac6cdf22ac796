"""A label such as 000** that pools several prefixes, where the verifier was given no form."""

import re

import numpy as np

from .._data.column import Column
from .._hierarchies.attribute import Spans, runs
from .labels import PREFIXES, Labelled
from .one_level import counts_of

_ZEROS = re.compile(r"0+\**")


class Pooled(Labelled):
    """Prefixes, of which `label` admits the values with the codes in `pool`."""

    def __init__(self, column: Column, marker: str, label: str, pool: list[int]):
        super().__init__(column, marker, PREFIXES)
        self.label, self.pool = label, runs(self.ordinals[pool].tolist())

    def read(self, text: str) -> Spans | None:
        return self.pool if text == self.label else super().read(text)


def evident_pool(
    original: Column, released: Column, foreign: list[str], marker: str
) -> Pooled | None:
    """None unless a label of zeros is on more rows than there are codes that begin with them.

    The pool then has the codes that no other label admits or, if those are too few for the label's
    rows, those whose prefix is on no row.
    """
    label = max(filter(_ZEROS.fullmatch, foreign), key=lambda x: x.count("0"), default=None)
    if label is None or not all(text == label or PREFIXES.ends(text) for text in foreign):
        return None
    length, counts = label.count("0"), np.array(counts_of(original))
    n_rows = counts_of(released)[released.code_of[label]]
    codes, prefixes = original.read(lambda texts, _: [text[:length] for text in texts])
    shown = {(x or "").rstrip("*")[:length] for x in released.texts if x not in (label, marker)}
    for shortest in (None, 1, length):
        pool = [
            code
            for code, prefix in zip(codes, prefixes, strict=True)
            if prefix == label[:length]
            or (shortest and shown.isdisjoint(prefix[:n] for n in range(shortest, length + 1)))
        ]
        if counts[pool].sum() >= n_rows:
            return Pooled(original, marker, label, pool) if shortest else None
    return None
