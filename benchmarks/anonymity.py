"""Cell suppression: masked cells, time and memory."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from bmatch.anonymity import anonymize, verify
from bmatch.anonymity.suppression.bound import lower_bound

from .harness import Row, case, data_path, peak_memory, timed

ADULT_COLUMNS = {
    0: "age",
    1: "workclass",
    3: "education",
    5: "marital-status",
    6: "occupation",
    8: "race",
    9: "sex",
    13: "native-country",
}
METHODS: dict[str, dict[str, Any]] = {
    "auto": {},
    "strict": {"strict": True},
    "variational": {"method": "variational"},
}


def _adult(quick: bool) -> Any:
    import pandas as pd

    path = data_path("tables/adult.data.gz")
    frame = pd.read_csv(path, header=None, skipinitialspace=True, nrows=1000 if quick else None)
    return frame.rename(columns={**ADULT_COLUMNS, 14: "income"})[
        [*ADULT_COLUMNS.values(), "income"]
    ]


def _codes(frame: Any) -> np.ndarray:
    columns = [frame[name].factorize(sort=True)[0] for name in frame]
    return np.column_stack(columns).astype(np.int32)


def _one_hot(codes: np.ndarray, sizes: list[int]) -> np.ndarray:
    return np.hstack([np.eye(size, dtype=np.int8)[codes[:, j]] for j, size in enumerate(sizes)])


def _k(low: int, high: int, n: int) -> np.ndarray:
    return np.random.default_rng(0).integers(low, high + 1, n)


def _poker_hands(n: int) -> np.ndarray:
    """The suit and the rank (ace first) of five cards as they are dealt."""
    decks = np.random.default_rng(0).permuted(np.tile(np.arange(52, dtype=np.int8), (n, 1)), axis=1)
    return np.stack(np.divmod(decks[:, :5], 13), axis=2).reshape(n, 10)


def _poker_classes(hands: np.ndarray) -> np.ndarray:
    """From 0 for nothing to 9 for a royal flush."""
    suits, ranks = hands[:, ::2], np.sort(hands[:, 1::2], axis=1)
    pairs = ((ranks[:, :, None] == ranks[:, None, :]).sum(axis=(1, 2)) - 5) // 2
    flush = (suits == suits[:, :1]).all(axis=1)
    ace_high = (ranks == [0, 9, 10, 11, 12]).all(axis=1)
    straight = (pairs == 0) & (ace_high | (ranks[:, 4] - ranks[:, 0] == 4))
    kinds = [flush & ace_high, flush & straight, pairs == 6, pairs == 4, flush, straight]
    return np.select(kinds, [9, 8, 7, 6, 5, 4], pairs)


@case
def adult_masked_cells(quick: bool) -> Iterator[Row]:
    """Masked cells on Adult.

    Eight columns of the 32,561 training rows; a range of k is drawn uniformly for each row. The
    last bound holds for symmetric covers only, which is what all three methods produce.
    """
    codes = _codes(_adult(quick).drop(columns="income"))
    targets = {(5, 5): 36_400, (10, 10): 46_100, (2, 10): 38_500, (5, 100): 71_000}
    for (low, high), target in list(targets.items())[: 2 if quick else None]:
        k = _k(low, high, len(codes))
        row: Row = {"k": str(low) if low == high else f"{low}..{high}"}
        releases = {
            name: anonymize(codes, k, random_state=0, **options)
            for name, options in METHODS.items()
        }
        row |= {name: int(release.value) for name, release in releases.items()}
        row["bound"] = int(releases["auto"].bound)
        row["bound for covers"] = int(lower_bound(codes, k, np.ones(8), symmetric=True))
        row["target"] = f"auto at most {target:,}" + "; variational 58,000" * (low == high == 10)
        yield row


@case
def adult_one_hot(quick: bool) -> Iterator[Row]:
    """Cells kept on Adult as 101 one-hot columns.

    The same eight columns, with age cut at 26, 34, 42 and 51, and k in 5..100. The thesis reports
    90.4% on 101 columns without giving its encoding.
    """
    frame = _adult(quick).drop(columns="income")
    codes = _codes(frame.assign(age=np.digitize(frame["age"], [26, 34, 42, 51])))
    table, k = _one_hot(codes, (codes.max(axis=0) + 1).tolist()), _k(5, 100, len(codes))
    for name, options in METHODS.items():
        seconds, release = timed(partial(anonymize, table, k, random_state=0, **options), 1)
        yield {
            "method": name,
            "columns": table.shape[1],
            "cells kept": f"{release.utility:.1%}",
            "seconds": seconds,
            "target": "at least 88%; aim past 90.4%" if name == "auto" else "",
        }


@case
def against_mondrian(quick: bool) -> Iterator[Row]:
    """Time against anonypy's Mondrian.

    Adult, eight columns, k = 10, from a DataFrame to a release that keeps the income. anonypy
    runs once, on one thread as it must; the second row times its partitioning alone.
    """
    import anonypy

    frame, quasi = _adult(quick), list(ADULT_COLUMNS.values())
    frame = frame.astype(dict.fromkeys(frame.columns.drop("age"), "category"))
    ours, _ = timed(
        partial(anonymize, frame, 10, quasi=quasi, keep=["income"], random_state=0),
        1 if quick else 5,
    )
    peers = {
        "release": anonypy.Preserver(frame, quasi, "income").anonymize_k_anonymity,
        "partition only": anonypy.Mondrian(frame, quasi).partition,
    }
    for name, peer in peers.items():
        theirs, _ = timed(partial(peer, 10), 1)
        yield {
            "anonypy's work": name,
            "anonypy seconds": theirs,
            "bmatch seconds": ours,
            "times as fast": theirs / ours,
            "target": "at least 10" if name == "release" else "",
        }


@case
def poker_scaling(quick: bool) -> Iterator[Row]:
    """Time against the number of rows.

    Generated poker hands, ten columns, k = 10. The larger table runs once.
    """
    first = None
    for n, repeats in ((1_200, 1), (12_000, 1)) if quick else ((50_000, 3), (500_000, 1)):
        seconds, release = timed(partial(anonymize, _poker_hands(n), 10, random_state=0), repeats)
        yield {
            "rows": n,
            "seconds": seconds,
            "cells kept": f"{release.utility:.1%}",
            "times the time": seconds / first if first else "",
            "target": "at most 15" if first else "",
        }
        first = seconds


@case
def poker_one_hot(quick: bool) -> Iterator[Row]:
    """A large wide table.

    500,000 generated poker hands and their classes as 95 one-hot columns, k in 5..100, run once on
    two threads. The thesis reports 81.3% kept in 46 minutes on 32 cores for a table of this shape,
    without giving its encoding.
    """
    hands = _poker_hands(600 if quick else 500_000)
    table = _one_hot(np.column_stack([hands, _poker_classes(hands)]), [4, 13] * 5 + [10])
    work = partial(anonymize, table, _k(5, 100, len(table)), random_state=0, n_threads=2)
    peak, (seconds, release) = peak_memory(partial(timed, work, 1))
    yield {
        "rows": len(table),
        "cells kept": f"{release.utility:.1%}",
        "minutes": seconds / 60,
        "peak GB": peak / 1e9,
        "target": "minutes, under 8 GB",
    }


@case
def diabetes(quick: bool) -> Iterator[Row]:
    """The diabetes table.

    All columns but the two identifiers and the outcome, k = 10, run once. The time is without
    `verify`.
    """
    import pandas as pd

    path = data_path("tables/diabetic_data.csv.gz")
    frame = pd.read_csv(path, dtype=str, keep_default_na=False, nrows=1200 if quick else None)
    frame = frame.drop(columns=["encounter_id", "patient_nbr", "readmitted"])
    for name, strict in (("auto", False), ("strict", True)):
        seconds, release = timed(partial(anonymize, frame, 10, strict=strict, random_state=0), 1)
        yield {
            "method": name,
            "rows": len(frame),
            "columns": frame.shape[1],
            "cells kept": f"{release.utility:.1%}",
            "seconds": seconds,
            "verified": verify(frame, release.table, 10, strict=strict).ok,
            "target": "verified",
        }
