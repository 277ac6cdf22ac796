"""However Parquet files are cut into chunks, they equal what `read_table` gives."""

import gzip
import random
from datetime import date, datetime
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bmatch.core._runtime.executor import Executor
from bmatch.io._chunks import ChunkConfig

from .chunked import in_chunks, whole

DAY, NOON = datetime(2020, 1, 2), datetime(2020, 1, 2, 12, 0, 0, 500)
# A type, its usual values, and a rare one.
COLUMNS = [
    (pa.int8(), [1, -2], 100),
    (pa.float64(), [0.5, 3.0], 1e15),
    (pa.string(), ["a", "", "00501"], "é\n"),
    (pa.dictionary(pa.int32(), pa.string()), ["x", "y"], "z"),
    (pa.timestamp("us"), [DAY], NOON),
    (pa.timestamp("us", "UTC"), [DAY], NOON),
    (pa.date32(), [date(1999, 12, 31)], date(1, 1, 1)),
    (pa.decimal128(5, 2), [Decimal("1.50")], Decimal(0)),
    (pa.bool_(), [True], False),
    (pa.binary(), [b"ab"], b"\xff"),
    (pa.binary(2), [b"ab"], b"\xff\xfe"),
    (pa.list_(pa.int32()), [[1, 2], []], [None]),
    (pa.struct([("a", pa.int8())]), [{"a": 1}], {"a": None}),
    (pa.null(), [None], None),
]


def random_table(rng):
    n_rows, columns = rng.choice([0, 1, 40, 200]), {}
    for at, (kind, usual, rare) in enumerate(rng.sample(COLUMNS, 4)):
        values = rng.choices([*usual, None], k=n_rows)
        if n_rows and rng.random() < 0.7:
            values[rng.randrange(n_rows)] = rare
        columns[f"c{at}"] = pa.array(values, kind)
    return pa.table(columns)


@pytest.mark.parametrize("seed", range(80))
def test_random_files_and_folders(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "t"
    table, group = random_table(rng), rng.choice([3, 17, 1000])
    if seed % 3:
        pq.write_table(table, path, row_group_size=group)
        if seed % 5 == 0:
            path.write_bytes(gzip.compress(path.read_bytes()))
    else:
        cut = rng.randint(0, len(table))
        for key, part in enumerate([table[:cut], table[cut:]]):
            (path / f"key={key}").mkdir(parents=True)
            pq.write_table(part, path / f"key={key}" / "0.parquet", row_group_size=group)
    config = ChunkConfig(chunk_cells=rng.choice([20, 100, 10**4]), head_rows=rng.choice([1, 30]))
    lenient = rng.random() < 0.8
    found = in_chunks(path, config, Executor(rng.choice([1, 3])), lenient=lenient)
    assert found == whole(path, lenient=lenient)
