"""Cell suppression: masked cells, time and memory."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from bmatch.anonymity import anonymize, verify
from bmatch.anonymity._solve.masks.bound import lower_bound

from .generated_tables import drawn_k, one_hot, poker_hands, wide_poker_hands
from .harness import Row, case, data_path, measured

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


@case
def adult_masked_cells(quick: bool) -> Iterator[Row]:
    """Masked cells on Adult.

    Eight columns of the 32,561 training rows; a range of k is drawn uniformly for each row. The
    last bound holds for symmetric covers only, which is what all three methods produce.
    """
    codes = _codes(_adult(quick).drop(columns="income"))
    targets = {(5, 5): 36_400, (10, 10): 46_100, (2, 10): 38_500, (5, 100): 71_000}
    for (low, high), target in list(targets.items())[: 2 if quick else None]:
        k = drawn_k(low, high, len(codes))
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
    table, k = one_hot(codes, (codes.max(axis=0) + 1).tolist()), drawn_k(5, 100, len(codes))
    for name, options in METHODS.items():
        work = partial(anonymize, table, k, random_state=0, **options)
        seconds, peak, release = measured(work, 1)
        yield {
            "method": name,
            "columns": table.shape[1],
            "cells kept": f"{release.utility:.1%}",
            "seconds": seconds,
            "peak MB": peak,
            "target": "at least 88%; aim past 90.4%" if name == "auto" else "",
        }


@case
def against_mondrian(quick: bool) -> Iterator[Row]:
    """Time against anonypy's Mondrian.

    Adult, eight columns, k = 10, from a DataFrame to a release that keeps the income. anonypy
    runs once, on one thread as it must.
    """
    import anonypy

    frame, quasi = _adult(quick), list(ADULT_COLUMNS.values())
    frame = frame.astype(dict.fromkeys(frame.columns.drop("age"), "category"))
    ours, our_peak, _ = measured(
        partial(anonymize, frame, 10, quasi=quasi, keep=["income"], random_state=0),
        1 if quick else 5,
    )
    peer = anonypy.Preserver(frame, quasi, "income").anonymize_k_anonymity
    theirs, their_peak, _ = measured(partial(peer, 10), 1)
    yield {"solver": "anonypy", "seconds": theirs, "peak MB": their_peak}
    yield {
        "solver": "bmatch",
        "seconds": ours,
        "peak MB": our_peak,
        "times as fast": theirs / ours,
        "target": "at least 10",
    }


@case
def poker_scaling(quick: bool) -> Iterator[Row]:
    """Time against the number of rows.

    Generated poker hands, ten columns, k = 10. The larger table runs once.
    """
    first = None
    for n, repeats in ((1_200, 1), (12_000, 1)) if quick else ((50_000, 3), (500_000, 1)):
        work = partial(anonymize, poker_hands(n), 10, random_state=0)
        seconds, peak, release = measured(work, repeats)
        yield {
            "rows": n,
            "seconds": seconds,
            "peak MB": peak,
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
    without giving its encoding. In ours, a row that keeps 81% of its cells can fit at most 729 of
    the 312 million possible hands.
    """
    table = wide_poker_hands(600 if quick else 500_000)
    work = partial(anonymize, table, drawn_k(5, 100, len(table)), random_state=0, n_threads=2)
    seconds, peak, release = measured(work, 1)
    yield {
        "rows": len(table),
        "cells kept": f"{release.utility:.1%}",
        "minutes": seconds / 60,
        "peak GB": peak / 1000,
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
        work = partial(anonymize, frame, 10, strict=strict, random_state=0)
        seconds, peak, release = measured(work, 1)
        yield {
            "method": name,
            "rows": len(frame),
            "columns": frame.shape[1],
            "cells kept": f"{release.utility:.1%}",
            "seconds": seconds,
            "peak MB": peak,
            "verified": verify(frame, release.table, 10, strict=strict).ok,
            "target": "verified",
        }
