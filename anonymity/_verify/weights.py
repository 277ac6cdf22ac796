"""What two tables can show about published sampling weights."""

import math

import numpy as np

from .._data.column import row_digests
from .._data.errors import CellError
from .._data.sample_weights import read_sample_weights
from .._pipeline.group_by import aggregate
from .._pipeline.records import Records, packed
from .._pipeline.scan import Scan
from .case import Rejected
from .tables import STAGE

TOLERANCE = 1e-6  # of the total; a file that was saved again may have single precision
ABOUT_WEIGHTS = (
    "Identical rows have one sampling weight; the two tables cannot show that it is independent of "
    "the secret draw."
)


def check_weights(people: Scan, rows: Scan) -> None:
    """They must not tell identical rows apart, and must have the true total. Collective."""
    own, shown = people.sample_weights, rows.sample_weights
    assert own is not None
    assert shown is not None
    total = math.fsum(read_sample_weights(own) * own.counts)
    try:
        weights = read_sample_weights(shown)
    except CellError as error:
        place = f"released row {error.row + 1}, column {shown.name!r}"
        raise Rejected(f"In {place}, {error.problem.partition(';')[0]}.") from None

    def keyed(records: Records) -> Records:
        key, weight = (
            row_digests(records["codes"].T, len(records)),
            weights[records["weight_code"][:, 0]],
        )
        return packed(key=key, low=weight, high=weight, row=records["row"])

    reducers = {"low": np.minimum, "high": np.maximum, "row": np.minimum}
    classes = aggregate(rows.rows, keyed, reducers, STAGE)
    firsts = classes.map(lambda x: x["row"][x["low"] < x["high"]].min(initial=rows.n_rows), STAGE)
    classes.close()
    if (row := min(firsts.values())) < rows.n_rows:
        raise Rejected(
            f"Released row {row + 1} and a row with the same quasi-identifiers have different "
            f"weights in column {shown.name!r}, which tell them apart."
        )
    published = math.fsum(weights * shown.counts)
    if people.n_rows == rows.n_rows and not math.isclose(published, total, rel_tol=TOLERANCE):
        raise Rejected(
            f"The weights in column {shown.name!r} add up to {published:,.10g}, but those of the "
            f"original to {total:,.10g}."
        )
