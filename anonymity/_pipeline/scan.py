"""The second step: read every chunk once, agree on the columns' values, and encode the rows."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core._arrays import Ints
from ...core._hashing import scrambled
from .._data.column import compact
from .._data.constraints import MISSING, Sensitive
from .._data.dictionary import Dictionary, DictionaryBuilder
from .._data.frames import Frame
from .._data.roles import Roles
from .._data.texts import NO_ID, PUBLIC_HASH_KEY, Digests, Texts, digests_of
from .._hierarchies.kept import KeptForms, Recoding
from .._hierarchies.shift import NO_SHIFTS, Shifts
from .._profiling.sketch import ColumnSketch
from .group_by import count_keys, with_aggregates
from .in_order import run_in_order
from .records import Records, RecordSet, packed, selected, with_fields
from .shifting import ShiftedSource
from .source import Source
from .spill import Context, SpillBuffer


@dataclass(frozen=True, eq=False)
class Scan:
    """A table after its one reading. All ranks have the same fields, but for the blocks.

    Attributes
    ----------
    rows : RecordSet
        By chunk, in order. A record has these fields:

        - `row`, its position in the table, and its `k`;
        - `codes`, in `quasi`, and `compared`, in `compared`;
        - `sensitive`, a digest of what a reader learns from each protected column;
        - `kept`, one digest of all kept cells;
        - `ids`, a digest of each of `roles.ids`;
        - `others`, its cell of each of the `recodings`;
        - `weight_code`, which has its code in `sample_weights`, if there are any.
    template : Frame
    roles : Roles
    offsets : int64 array of shape (n_chunks + 1,)
        Chunk c begins at row `offsets[c]`.
    owners : list of int
        The rank of each chunk.
    quasi : list of Dictionary
    compared : tuple of Sensitive
        The dictionaries of the protected columns, if l or t compares their values.
    recodings : dict
        Of the kept columns that have a form, by position. All else sees only their labels.
    sample_weights : Dictionary or None
    sketches : dict
        Of the columns that warnings may be about, by position, with exact counts.
    texts : SpillBuffer
        For each chunk, the `Texts` of the kept columns and the ids, by position.
    payload : SpillBuffer
        For each chunk, that of the source.
    payload_bytes : int
    k_range : tuple of int
    n_people : int
    shifts : Shifts
        The kept columns whose dates are shifted. All else sees them as they are published.
    removed : RecordSet or None
        By chunk, the `row` of those that were left out of `rows` to hide whole persons.
    n_removed : int
    """

    rows: RecordSet
    template: Frame
    roles: Roles
    offsets: Ints
    owners: list[int]
    quasi: list[Dictionary]
    compared: tuple[Sensitive, ...]
    recodings: dict[int, Recoding]
    sample_weights: Dictionary | None
    sketches: dict[int, ColumnSketch]
    texts: SpillBuffer
    payload: SpillBuffer
    payload_bytes: int
    k_range: tuple[int, int]
    n_people: int
    shifts: Shifts = NO_SHIFTS
    removed: RecordSet | None = None
    n_removed: int = 0

    @property
    def n_rows(self) -> int:
        return int(self.offsets[-1])

    @property
    def n_released(self) -> int:
        return self.n_rows - self.n_removed

    def chunks_of(self, rows: Ints) -> Ints:
        return self.offsets.searchsorted(rows, "right") - 1

    def by_chunk(self, rows: RecordSet, job: Callable[[Records], Records], stage: str) -> RecordSet:
        """What `job` makes of some records, in the chunks of their `row`. Collective."""
        chunks = RecordSet(rows.context, self.owners, self.n_rows)
        rows.each(lambda _, own: chunks.scatter(self.chunks_of(own["row"]), job(own)), stage)
        chunks.deliver()
        return chunks

    def kept_cells(self, rows: Ints, n_bytes: int) -> list[pa.LargeBinaryArray]:
        """The first bytes of each kept column's cells in some `rows`, which rise. Collective."""
        edges, own = np.searchsorted(rows, self.offsets), {}
        for chunk in self.texts.blocks():
            if len(places := rows[edges[chunk] : edges[chunk + 1]] - self.offsets[chunk]):
                columns = map(self.texts.read(chunk)[0].get, self.roles.kept)
                cells = (each.distinct.take(each.codes[places]) for each in columns)
                own[chunk] = [pc.binary_slice(each, 0, n_bytes) for each in cells]
        everyones = self.rows.context.executor.allgather(own)
        chunks = sorted((x for theirs in everyones for x in theirs.items()), key=lambda x: x[0])
        return [pa.concat_arrays(parts) for parts in zip(*(x for _, x in chunks), strict=True)]


class _Encoded(NamedTuple):
    """A chunk before the dictionaries are complete."""

    provisional: list[NDArray[Any]]  # codes, for each dictionary
    digests: Records


def _matrix(columns: list[NDArray[Any]], n: int, dtype: Any) -> NDArray[Any]:
    return np.array(columns, dtype).reshape(len(columns), n).T


def kept_terms(digests: Digests, roles: Roles, at: int) -> Digests:
    """What each value of a kept column adds to `kept`, which is a sum, and so takes any order."""
    return scrambled(digests + np.uint64(roles.kept.index(at)))


def _as_spelled(texts: Texts | None, n: int) -> Digests:
    """`Sensitive.digests` of dates with one spelling each; zeros for a column that is recoded."""
    if texts is None:
        return np.zeros(n, np.uint64)
    return np.where(texts.are_missing, MISSING, digests_of(texts.distinct))[texts.codes]


class _Reader:
    """What this rank has learned from its chunks so far. Any thread may add one."""

    def __init__(
        self, roles: Roles, compared: list[int], recoded: list[int], dates: set[int], key: bytes
    ) -> None:
        self.roles, self.dates, self.key = roles, dates, key
        # The label of a value may rest on the whole column, so these are digested later.
        self.unchanged = [at for at in roles.kept if at not in recoded]
        coded = roles.quasi + compared + recoded + roles.weights
        self.builders = {at: DictionaryBuilder() for at in coded}
        self.sketches: dict[int, ColumnSketch] = {}
        self.lock = Lock()

    def encode(self, number: int, frame: Frame) -> tuple[_Encoded, dict[int, Texts]]:
        roles, n = self.roles, frame.n_rows
        protected = {
            at: frame.any_column(at)
            for at in roles.protected
            if at in self.unchanged and at not in self.dates
        }
        provisional = [
            compact(builder.add(number, protected.get(at) or frame.column(at)))
            for at, builder in self.builders.items()
        ]
        texts = {
            at: Texts.of_column(protected[at])
            if at in protected
            else frame.texts(at, at in self.dates)
            for at in self.unchanged + roles.ids
        }
        salted = {at: digests_of(each.distinct, self.key) for at, each in texts.items()}
        ids = [
            np.where(texts[at].are_missing, NO_ID, salted[at])[texts[at].codes] for at in roles.ids
        ]
        sensitive = [
            Sensitive(protected[at]).digests() if at in protected else _as_spelled(texts.get(at), n)
            for at in roles.protected
        ]
        kept = (kept_terms(salted[at], roles, at)[texts[at].codes] for at in self.unchanged)
        digests = packed(
            sensitive=_matrix(sensitive, n, np.uint64),
            kept=sum(kept, np.zeros(n, np.uint64)),
            ids=_matrix(ids, n, np.uint64),
        )
        return _Encoded(provisional, digests), texts

    def sketch(self, at: int, texts: Texts, chunk: int) -> Digests:
        """Add a chunk of a column to its sketch, and give the values that are not missing."""
        digests = digests_of(texts.distinct)
        own = ColumnSketch.of(texts, digests, np.bincount(texts.codes), chunk)
        with self.lock:
            self.sketches[at] = self.sketches[at].merged(own) if at in self.sketches else own
        return digests[~texts.are_missing]

    def whole_sketches(self, values: dict[int, RecordSet], n_rows: int) -> dict[int, ColumnSketch]:
        """Over all ranks. `values` has each chunk's distinct digests of each column. Collective."""
        sketches: dict[int, ColumnSketch] = {}
        for at, digests in values.items():
            for own in filter(None, digests.context.executor.allgather(self.sketches.get(at))):
                sketches[at] = sketches[at].merged(own) if at in sketches else own
            if sketches[at].is_full and len(digests.owners) > 1:
                digests.n_rows = n_rows
                distinct = count_keys(digests, lambda records: records, "Counting values")
                sketches[at] = sketches[at]._replace(distinct=distinct)
            digests.close()
        return sketches


class _Recoder:
    """Adds to a chunk what it lacks of a kept column with a form."""

    def __init__(self, recoding: Recoding, roles: Roles, at: int, key: bytes) -> None:
        self.recoding, self.texts = recoding, Texts.of_column(recoding.published)
        self.kept = kept_terms(digests_of(self.texts.distinct, key), roles, at)
        self.place = roles.protected.index(at) if at in roles.protected else None
        self.sensitive = Sensitive(recoding.published).digests()

    def add(self, digests: Records, codes: NDArray[Any]) -> Texts:
        """`codes` are those of the published values."""
        digests["kept"] += self.kept[codes]
        if self.place is not None:
            digests["sensitive"][:, self.place] = self.sensitive[codes]
        held, own = np.unique(codes, return_inverse=True)
        distinct, are_missing = self.texts.distinct.take(held), self.texts.are_missing[held]
        return Texts(own.astype(np.int32), distinct, are_missing, self.texts.typed)


def scan_table(
    source: Source,
    roles: Roles,
    context: Context,
    *,
    compares: bool,
    kept_forms: KeptForms | None = None,
    shifts: Shifts = NO_SHIFTS,
    pseudonym_key: Callable[[], bytes] | None = None,
    dates: Collection[int] = (),
    profiles: bool = True,
    key: bytes = PUBLIC_HASH_KEY,
) -> Scan | None:
    """The scan, or None if the table has no rows. Collective.

    Parameters
    ----------
    compares : bool
        Whether l or t needs dictionaries of the protected columns.
    kept_forms : dict, optional
    shifts : Shifts
    pseudonym_key : callable, optional
        Gives the key, on all ranks at once, if there are `shifts`.
    dates : collection of int
        Other kept columns that are known to hold dates. Those are quicker to read.
    profiles : bool
        Whether to make the sketches for warnings.
    key : bytes
        Of the digests of kept cells and ids.
    """
    executor, template, owners = context.executor, source.template, source.owners
    if shifts.columns:
        assert pseudonym_key is not None
        source = ShiftedSource(source, roles, shifts, pseudonym_key, context)
        shifts = source.shifts
    compared = roles.protected if compares else []
    # Without a person, any column that is not published may turn out to be one.
    unpublished = roles.dropped + roles.pseudonyms if roles.person is None else []
    forms = kept_forms or {}
    reader = _Reader(roles, compared, list(forms), {*shifts.columns, *dates}, key)
    profiled = reader.unchanged + unpublished if profiles else []
    encoded, texts, payload = (SpillBuffer(context) for _ in range(3))
    values = {at: RecordSet(context, owners, 0) for at in profiled}

    def read(number: int) -> tuple[int, int]:
        chunk = source.read(number)
        if (frame := chunk.frame).n_rows:
            own, columns = reader.encode(number, frame)
            encoded.put(number, own, own.digests.nbytes + sum(x.nbytes for x in own.provisional))
            texts.put(number, columns, sum(each.n_bytes for each in columns.values()))
            payload.put(number, chunk.payload, getattr(chunk.payload, "nbytes", 0))
            for at, digests in values.items():
                column = columns.get(at) or frame.texts(at, any_spelling=True)
                digests.put(number, packed(key=reader.sketch(at, column, number)))
        return frame.n_rows, chunk.n_bytes

    sizes = run_in_order(read, executor.own(owners), "Reading", executor).values()
    offsets = np.cumsum([0, *(n_rows for n_rows, _ in sizes)])
    source.finish(offsets)
    if not (n_rows := int(offsets[-1])):
        return None
    finished = {
        at: builder.finish(template.names[at], template.notation_of(at), offsets, executor)
        for at, builder in reader.builders.items()
    }
    recodings = {at: Recoding.of(finished[at][0], form) for at, form in forms.items()}
    recoders = {at: _Recoder(each, roles, at, key) for at, each in recodings.items()}
    shown = {at: dictionary for at, (dictionary, _) in finished.items()}
    shown |= {at: each.published for at, each in recodings.items()}
    quasi = [shown[at] for at in roles.quasi]
    code = np.min_scalar_type(max((len(each.texts) for each in quasi), default=0))
    rows = RecordSet(context, owners, n_rows)

    def encode(number: int) -> tuple[int, int]:
        (own,), k = encoded.take(number), source.k(number)
        pairs = zip(finished.items(), own.provisional, strict=True)
        codes, n = {at: final[each] for (at, (_, final)), each in pairs}, len(k)
        others = [each.cells[codes[at]] for at, each in recodings.items()]
        if recodings:
            (columns,) = texts.take(number)
            for at, each in recodings.items():
                codes[at] = each.merged[codes[at]]
                columns[at] = recoders[at].add(own.digests, codes[at])
            texts.put(number, columns, sum(each.n_bytes for each in columns.values()))
        records = with_fields(
            own.digests,
            row=np.arange(*offsets[number : number + 2]),
            k=k,
            codes=_matrix([codes[at] for at in roles.quasi], n, code),
            compared=_matrix([codes[at] for at in compared], n, np.int32),
            others=_matrix(others, n, np.int32),
            weight_code=_matrix([codes[at] for at in roles.weights], n, np.int32),
        )
        rows.put(number, records)
        return int(k.min()), int(k.max())

    ranges = run_in_order(encode, dict.fromkeys(encoded.blocks(), 1), "Encoding", executor)
    encoded.close()
    lowest, highest = zip(*ranges.values(), strict=True)
    sketches = reader.whole_sketches(values, n_rows)
    if profiles:
        sketches |= {at: ColumnSketch.of_column(shown[at]) for at in (*roles.quasi, *forms)}
    return Scan(
        rows=rows,
        template=template,
        roles=roles,
        offsets=offsets,
        owners=owners,
        quasi=quasi,
        compared=tuple(Sensitive(shown[at]) for at in compared),
        recodings=recodings,
        sample_weights=None if roles.weight is None else shown[roles.weight],
        sketches=sketches,
        texts=texts,
        payload=payload,
        payload_bytes=sum(n_bytes for _, n_bytes in sizes),
        k_range=(min(lowest), max(highest)),
        n_people=n_rows,
        shifts=shifts,
    )


def with_personal_k(scan: Scan) -> Scan:
    """If rows share a person, each gets the largest k on that person's rows. Collective.

    Each also gets the field `is_first`, which is true of one row a person.
    """
    if scan.roles.person is None:
        return scan
    stage = "Counting people"
    rows = with_aggregates(
        scan.rows,
        lambda records: selected(records, "k", "row", key=records["ids"][:, 0]),
        {"k": np.maximum, "row": np.minimum},
        lambda _, own, person: with_fields(
            own, k=person["k"], is_first=own["row"] == person["row"]
        ),
        stage,
    )
    figures = rows.map(lambda own: (int(own["is_first"].sum()), int(own["k"].min())), stage)
    counts, lowest = zip(*figures.values(), strict=True)
    return replace(scan, rows=rows, n_people=sum(counts), k_range=(min(lowest), scan.k_range[1]))
