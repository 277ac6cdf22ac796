"""What is left to check of a release of whole persons that does not say whose each row is.

If a person is on a released person with a chance of at most 1/k, so is each row on a released row.
The rows are therefore judged as if each were somebody else's, which is all that is then claimed.
"""

from dataclasses import replace

import numpy as np

from ...core._runtime.executor import Executor
from .._models.choice import PROBABILISTIC, STRICT
from .._models.model import Model
from .case import Case, Condition, Finding
from .config import VerifyConfig
from .fractional_matching import probabilistic_fault
from .matching import Matching
from .region import Region

ROWS_ALONE = (
    "no pseudonym in the release says whose each row is, so only each row alone was checked: not "
    "that whole persons are hidden, nor that a row's candidates belong to different people"
)


def sentence_of_rows(model: Model, k_range: tuple[int, int], has_kept: bool) -> str:
    low, high = k_range
    k = str(low) if low == high else "k"
    clauses = [
        f"Each released row is one of at least {k} with identical quasi-identifiers"
        if model is STRICT
        else f"No row of the original is on any one released row with a chance above 1/{k}"
    ]
    clauses += [f"where k is its person's, from {low} to {high}"] * (low < high)
    clauses += [STRICT.condition] * has_kept
    return f"{', '.join(clauses)}. N{ROWS_ALONE[1:]}."


def judge_with_spare_rows(case: Case, config: VerifyConfig, executor: Executor) -> Finding:
    """The probabilistic model, where the random assignment also chooses which rows are removed.

    No choice of the remaining rows has to be guessed for that. The released rows of `case` can be
    given to different people, with their kept cells.
    """
    n, n_rows = len(case.k), len(case.region.rows)

    def padded(each: Condition) -> Condition:
        """Each removed row is replaced by one that admits everybody."""
        everything = np.array([[0, each.people.max() + 1]], np.int32)
        return each._replace(
            rows=np.r_[each.rows, np.full(n - n_rows, len(each.first_span) - 1, np.int32)],
            first_span=np.r_[each.first_span, len(each.spans) + 1],
            spans=np.r_[each.spans, everything],
        )

    matching = Matching(Region.whole(n), [*map(padded, case.conditions)], None, config, executor)
    values = [np.pad(each.values, (0, n - n_rows), constant_values=-1) for each in case.sensitive]
    counts, is_disclosed, components = matching.candidates(values, executor)
    counts = counts - (n - n_rows) * (components[:n] == components[-1])
    # Components have more people than rows here, which only one thread's route allows for.
    alone = replace(executor, n_threads=1)
    fault = probabilistic_fault(case, components[: n + n_rows], config, alone)
    return Finding(fault, counts, None if fault else PROBABILISTIC, int(is_disclosed.sum()))
