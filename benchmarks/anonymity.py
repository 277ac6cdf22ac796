"""Cell suppression: masked cells, time and memory."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from bmatch.anonymity import anonymize, verify

from . import real_tables
from .generated_tables import drawn_k, poker_hands, wide_poker_hands
from .harness import Row, case, measured, timed
from .real_tables import ADULT_COLUMNS, adult, bank, forms_of

METHODS: dict[str, dict[str, Any]] = {
    "probabilistic": {},
    "strict": {"strict": True},
    "candidates": {"model": "candidates"},
    "variational": {"method": "variational"},
}


def _spelled(low: int, high: int) -> str:
    return str(low) if low == high else f"{low}..{high}"


@case
def adult_masked_cells(quick: bool) -> Iterator[Row]:
    """Masked cells on Adult.

    Eight columns of the 32,561 training rows; a range of k is drawn uniformly for each row. The
    bound and the gap are those of the default, the probabilistic model.
    """
    table = adult(1000 if quick else None)
    targets = {
        (5, 5): "34,500, 3%",
        (10, 10): "43,600, 3%",
        (2, 10): "37,000, 5%",
        (5, 100): "64,500, 3%",
    }
    for (low, high), target in list(targets.items())[: 2 if quick else None]:
        k = drawn_k(low, high, len(table))
        made = {name: anonymize(table, k, random_state=0, **each) for name, each in METHODS.items()}
        yield {
            "k": _spelled(low, high),
            **{name: int(release.value) for name, release in made.items()},
            "bound": int(made["probabilistic"].bound),
            "gap": f"{made['probabilistic'].gap:.1%}",
            "target and its gap": target,
        }


@case
def gain_over_strict(quick: bool) -> Iterator[Row]:
    """The default's loss beside strict groups.

    The diabetes table has 47 masked columns. Bank has ranges for age, balance, day, duration and
    campaign, and ARX's Adult a range for age and seven sets. "Last" rows played no part in tuning.
    """
    numbers = ["age", "balance", "day", "duration", "campaign"]
    for name, whole, n, is_masked, targets in [
        ("diabetes", real_tables.diabetes(), 3000, True, (6, 9)),
        ("bank", bank()[numbers], 2000, False, (2, 11)),
        ("Adult", real_tables.arx_adult(), 2000, False, (2, 11)),
    ]:
        n = 200 if quick else n
        for rows, table in (("first", whole[:n]), ("last", whole[-n:])):
            work = partial(anonymize, table, generalize=None if is_masked else forms_of(table))
            row: Row = {"table": name, "rows": f"{rows} {n:,}"}
            for low, target in zip((10, 2), targets, strict=True):
                safe, strict = (work(drawn_k(low, 10, n), strict=s).value for s in (False, True))
                row[f"less at k = {_spelled(low, 10)}"] = f"{1 - safe / strict:.1%}"
                row[f"target at {_spelled(low, 10)}"] = f"{target}%"
            yield row


@case
def adult_one_hot(quick: bool) -> Iterator[Row]:
    """Cells kept on Adult as 101 one-hot columns.

    The same eight columns, with age cut at 26, 34, 42 and 51, and k in 5..100. The thesis reports
    90.4% on 101 columns for k candidates, without giving its encoding.
    """
    table = real_tables.adult_one_hot(1000 if quick else None).to_numpy()
    for name, options in METHODS.items():
        work = partial(anonymize, table, drawn_k(5, 100, len(table)), random_state=0, **options)
        seconds, peak, release = measured(work, 1)
        yield {
            "model or method": name,
            "cells kept": f"{release.utility:.1%}",
            "highest risk": f"{release.risk.max():.1%}",
            "seconds": seconds,
            "peak MB": peak,
        }


@case
def adult_time(quick: bool) -> Iterator[Row]:
    """The time to mask Adult.

    Eight columns, k = 10, from a DataFrame to a release that keeps the income.
    """
    frame, quasi = adult(1000 if quick else None, income=True), list(ADULT_COLUMNS.values())
    work = partial(anonymize, frame, 10, quasi=quasi, keep=["income"], random_state=0)
    for model in ("probabilistic", "strict", "candidates"):
        two, peak, release = measured(partial(work, model=model, n_threads=2), 1 if quick else 3)
        yield {
            "model": model,
            "seconds, one thread": timed(partial(work, model=model, n_threads=1), 1)[0],
            "two": two,
            "peak MB": peak,
            "gap": f"{release.gap:.1%}",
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

    500,000 generated poker hands and their classes as 95 one-hot columns, k in 5..100, by the
    variational method, run once on two threads. The thesis reports 81.3% kept in 46 minutes on 32
    cores for a table of this shape, without giving its encoding. In ours, a row that keeps 81% of
    its cells can fit at most 729 of the 312 million possible hands.
    """
    table = wide_poker_hands(600 if quick else 500_000)
    k = drawn_k(5, 100, len(table))
    work = partial(anonymize, table, k, method="variational", random_state=0, n_threads=2)
    seconds, peak, release = measured(work, 1)
    yield {
        "rows": len(table),
        "cells kept": f"{release.utility:.1%}",
        "minutes": seconds / 60,
        "peak GB": peak / 1000,
        "target": "minutes, under 8 GB",
    }


@case
def whole_tables(quick: bool) -> Iterator[Row]:
    """Whole real tables, masked and verified.

    k = 10, on all columns but identifiers and the outcome, run once.
    """
    n = 1200 if quick else None
    tables = {"bank": bank(n).drop(columns="y"), "diabetes": real_tables.diabetes(n)}
    for name, table in tables.items():
        for model in ("probabilistic", "strict", "candidates"):
            work = partial(anonymize, table, 10, model=model, random_state=0)
            seconds, peak, release = measured(work, 1)
            checking, verdict = timed(partial(verify, table, release.table, 10, model=model), 1)
            yield {
                "table": f"{name}, {len(table):,} x {table.shape[1]}",
                "model": model,
                "cells kept": f"{release.utility:.1%}",
                "gap": f"{release.gap:.0%}",
                "seconds": seconds,
                "peak MB": peak,
                "verified": verdict.ok,
                "verify, seconds": checking,
            }
