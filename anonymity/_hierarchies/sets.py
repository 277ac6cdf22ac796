"""Sets of values.

A set is `{a|b|c}`. A member that is empty, has spaces around it or contains one of `{|}"` stands
in double quotes, with its own doubled. A missing value is the member with no text at all.
"""

import re
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...core._arrays import Ids
from .._data.column import Text, first_rows
from .._data.solution import Solution
from ._gather import unions
from .attribute import MEMBERS, Attribute, Cells, Lane, Spans, runs

# Rare values of a larger set share bits, so that the search may underrate a set of them.
MOST_BITS = 256

_SPECIAL = re.compile(r'[{|}"]')
_MEMBER = re.compile(r'(?:"((?:[^"]|"")*)"|([^{|}"]*))\|')


def write_member(text: Text) -> str:
    if text is None:
        return ""
    if text and text == text.strip() and not _SPECIAL.search(text):
        return text
    return '"' + text.replace('"', '""') + '"'


def write_set(members: Iterable[str]) -> str:
    """The set of members that `write_member` spelled."""
    return "{" + "|".join(members) + "}"


def read_set(text: str) -> list[Text] | None:
    if not looks_like_set(text):
        return None
    body, at = text[1:-1] + "|", 0
    members: list[Text] = []
    while at < len(body):
        match = _MEMBER.match(body, at)
        if match is None:
            return None
        members.append((match[2] or None) if match[1] is None else match[1].replace('""', '"'))
        at = match.end()
    return members


def looks_like_set(text: Text) -> bool:
    """Such a value is published as a set of one, so that it is not mistaken for a set."""
    return text is not None and text.startswith("{") and text.endswith("}")


class Sets(Attribute):
    wider = "a set of its values"

    def cells(self, solution: Solution, ordinals: Ids, low: Ids, high: Ids) -> Cells:
        held = np.unique(solution.groups.astype(np.int64) * self.n_values + ordinals)
        first = np.searchsorted(held, np.arange(solution.groups.max() + 2) * self.n_values)
        values = (held % self.n_values).astype(np.int32)
        offsets, values = unions(solution, first, values, self.n_values)
        counts = np.diff(offsets)
        ids = high.copy()
        spelled, wrapped = self._spellings
        labels: list[str] = []
        # Sets of one size form a matrix, whose distinct rows are spelled once each.
        sizes = np.where((counts > 1) | wrapped[ids], counts, 0)
        for size in np.unique(sizes[sizes > 0]):
            chosen = np.flatnonzero(sizes == size)
            members = np.sort(values[offsets[chosen, None] + np.arange(size)], axis=1)
            places = np.unique(members.view(f"V{4 * size}").ravel(), return_inverse=True)[1]
            ids[chosen] = self.n_values + len(labels) + places
            if 1 < size == self.n_values:
                labels.append(self.marker)
            else:
                labels += map(write_set, spelled[members[first_rows(places)]].tolist())
        return Cells(ids, labels, np.where(counts > 1, counts / self.n_values, 0))

    @cached_property
    def _spellings(self) -> tuple[NDArray[np.object_], NDArray[np.bool_]]:
        """Each value as a member, and whether it needs braces even when alone."""
        texts = self.column.texts
        return np.array([*map(write_member, texts)], object), np.array(
            [*map(looks_like_set, texts)]
        )

    def read(self, text: str) -> Spans | None:
        codes = [self.column.code_of.get(member, -1) for member in read_set(text) or ()]
        return runs(codes) if codes and min(codes) >= 0 else None

    def is_bare(self, text: Text) -> bool:
        return not looks_like_set(text)

    def lanes(self, weight: float, beyond_least: bool = False) -> list[Lane]:
        if self.n_values <= 2:
            return super().lanes(weight)
        # The bits spare a cell its first value, which this charges once there are two.
        return [Lane(MEMBERS, self.by_frequency(), np.full(self.n_values, weight) / self.n_values)]

    def bits(self) -> NDArray[np.intp] | None:
        if self.n_values <= 2:
            return None
        ordinals, own = self.by_frequency(), MOST_BITS // 4
        return np.where(ordinals < own, ordinals, own + (ordinals - own) % (MOST_BITS - own))
