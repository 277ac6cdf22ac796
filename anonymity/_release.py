"""The result of anonymising a table."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..core._arrays import Floats, frozen
from ..core._result import describe_quality, relative_gap
from ._models.choice import CANDIDATES
from ._pipeline.anonymized import Anonymized
from ._pipeline.estimates import Estimate
from ._pipeline.population import RiskPair

ROUNDING = 1e-12  # an optimal value and its bound are summed in different orders


@dataclass(frozen=True, eq=False, repr=False)
class Release:
    """A table to publish, and what its steward should know. Publish only `table` or `filled`.

    Attributes
    ----------
    table : 2-D numpy.ndarray, pandas.DataFrame or pyarrow.Table
        The quasi-identifiers and kept columns, with shuffled rows, of the input's kind.
    mask : bool array of shape (rows, len(quasi))
        Which cells were masked or generalised, in the input's order. It is private, since it
        tells which row is whose.
    value : float
        The loss: over all cells, the column's weight times the cell's normalised certainty
        penalty. Without weights and generalisation, this is the number of masked cells.
    bound : float
        No release of the table that meets the same model, with the same forms, loses less.
    utility : float
        1 minus the loss as a share of the loss of masking everything.
    guarantee : str
        What the release guarantees, and on which conditions.
    linkable : int
        How many people have a `risk` above their 1/k; for "candidates", by more than 1%. It is 0
        under the other models, unless a person has several rows that are not hidden together.
    quasi, kept, dropped : tuple
        The names of the columns in each role. The column that holds k is in none.
    column_loss : dict
        The mean penalty of each quasi-identifier, from 0 to 1, without its weight.
    model : str
        "probabilistic", "strict" or "candidates". Without a quasi-identifier it is "none": every
        `risk` is then 1, and nothing is lost, bounded or counted as disclosed.
    risk : float array of shape (rows,)
        For each person, the chance that the best guess at their row is right, for someone who
        knows everyone's quasi-identifiers and the solver's answer, and makes no use of the kept
        values. It is exact, but an estimate for "candidates".
        With `person`, it is that person's share of the rows of this row's group.
        Where whole persons are protected, it is about all their rows, and can be a little too high.
        With pseudonyms that repeat otherwise, it is at least 1 over the people with the same
        combination of rows. It is in the input's order, and private.
    disclosed : int
        The people of whom a sensitive value follows by counting rows: all that the draw could give
        them share it, or they own too many of a group's rows to lack it, or all pseudonyms with
        their combination of rows have it. A missing value does not count.
    disclosed_by_column : dict
        The same for each sensitive column.
    people : int
        How many the table has.
    pseudonyms : tuple
        The names of the columns that hold pseudonyms.
    singled_out : dict
        For each of those that repeats, how many codes have a combination of rows that no other has.
    warnings : tuple of str
        The text of each warning that the run gave.
    guessed_with_kept : float or None
        The share of right guesses that a reader reaches who learns from the release how the kept
        values depend on the quasi-identifiers. It is measured among people whose quasi-identifiers
        fewer than k share, and is a lower bound on what is possible. None if no column is kept, or
        there are no such people.
    disclosed_as_missing : int
        The other people, of whom it only follows that a sensitive value is missing.
    widened_for_values : int
        The people whose group is wider than k needs, only to meet l or t; with `person`, the rows.
        Someone who reruns the search learns most about them.
    levels : dict
        For each column with `fixed="auto"`, the level that was chosen, as `at` takes it.
    filled : table or None
        With `fill`, the rows of `table` in their order, with a donor's value in each widened cell.
        It is not k-anonymous, shows every rare value, and has rows that may be true of nobody.
    unique_people, unique_in_filled : int or None
        With `fill`, the people whose quasi-identifiers nobody else has, and those of them whose
        combination is on some row of `filled`, which so hints that they are in the table.
    sample_weight : column or None
        The name of the sampling weight.
    weighted_estimates : tuple
        With one, for each kept `column` a `statistic` with the true weights (`before`) and with the
        published ones (`after`): the "mean" of numbers, or else the "share" of the value that
        moves most.
    population_risk : (before, after) or None
        The re-identifications to expect from someone who does not know who was sampled, and picks
        for each row any person of the population whom its quasi-identifiers admit: the sum of the
        individual risks of Benedetti and Franconi. It is an estimate, and can be many times too
        low where many sampled people are unique. It does not cover `filled`, or a reader who uses
        kept values, pseudonyms or published weights, or knows how cells were chosen. None without
        a `sample_weight` that counts people.
    household_risk : (before, after) or None
        The same where `person` names households: over all rows, the sum of the chances that some
        row of their household is re-identified. None without `person`.
    population_risk_exact : bool or None
        Whether those two count all the sampled people whom a row admits. Above 262,144 rows they
        count only those in its batch of similar rows, which raises them.
    removed : int
        The rows that were left out to hide whole persons. Their `mask` is all true, and their
        `risk` is 0. `value`, `bound`, `utility` and `column_loss` are about the other rows.
    newcomers, waiting : int
        In a `series`, the people whom this run published, and those who are not yet published.
    left, changed : int
        The published people who are no longer in the table, and those whose values or k differ.
    unpublished_rows : int
        How many more rows the published people have than when they were published.
    batches : tuple of dict
        The `people`, `rows`, `value`, `bound`, `gap` and `utility` of each batch of a series. The
        other figures are about all batches together, and with several `bound` is 0. `mask` and
        `risk` give each row of the table those with which it was published.

    See Also
    --------
    anonymize : Makes one.

    Examples
    --------
    >>> from bmatch.anonymity import anonymize
    >>> release = anonymize([["Oslo", 31], ["Oslo", 34], ["Lund", 58], ["Lund", 58]], 2)
    >>> release.value, release.bound, release.utility
    (2.0, 2.0, 0.75)
    >>> release.mask[:, 1].tolist(), release.risk.tolist()
    ([True, True, False, False], [0.5, 0.5, 0.5, 0.5])
    """

    table: Any
    mask: NDArray[np.bool_]
    value: float
    bound: float
    utility: float
    guarantee: str
    linkable: int
    quasi: tuple[Hashable, ...]
    kept: tuple[Hashable, ...]
    dropped: tuple[Hashable, ...]
    column_loss: dict[Hashable, float]
    model: str = CANDIDATES.name
    risk: Floats = field(default_factory=lambda: np.empty(0))
    disclosed: int = 0
    disclosed_by_column: dict[Hashable, int] = field(default_factory=dict)
    people: int = 0
    pseudonyms: tuple[Hashable, ...] = ()
    singled_out: dict[Hashable, int] = field(default_factory=dict)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    guessed_with_kept: float | None = field(default=None, kw_only=True)
    disclosed_as_missing: int = field(default=0, kw_only=True)
    widened_for_values: int = field(default=0, kw_only=True)
    levels: dict[Hashable, int] = field(default_factory=dict, kw_only=True)
    filled: Any = field(default=None, kw_only=True)
    unique_people: int | None = field(default=None, kw_only=True)
    unique_in_filled: int | None = field(default=None, kw_only=True)
    sample_weight: Hashable | None = field(default=None, kw_only=True)
    weighted_estimates: tuple[Estimate, ...] = field(default=(), kw_only=True)
    population_risk: RiskPair | None = field(default=None, kw_only=True)
    household_risk: RiskPair | None = field(default=None, kw_only=True)
    population_risk_exact: bool | None = field(default=None, kw_only=True)
    removed: int = field(default=0, kw_only=True)
    newcomers: int = field(default=0, kw_only=True)
    waiting: int = field(default=0, kw_only=True)
    left: int = field(default=0, kw_only=True)
    changed: int = field(default=0, kw_only=True)
    unpublished_rows: int = field(default=0, kw_only=True)
    batches: tuple[dict[str, Any], ...] = field(default=(), kw_only=True)

    @property
    def gap(self) -> float:
        """How far `value` can be above the optimum, as a share of `value`."""
        return relative_gap(self.value, self.bound)

    def __repr__(self) -> str:
        if not self.quasi:
            return f"Release({len(self.mask) or self.people} rows, no guarantee)"
        quality = describe_quality(self.value, self.bound)
        n_rows = sum(each["rows"] for each in self.batches) or len(self.mask) or self.people
        return f"Release({n_rows} rows, utility={self.utility:.1%}, {quality})"


def release_of(
    anonymized: Anonymized,
    mask: NDArray[np.bool_],
    risk: Floats,
    table: Any = None,
    filled: Any = None,
) -> Release:
    scan, weights, risks = anonymized.scan, anonymized.request.weights, anonymized.risks
    roles, named, losses = scan.roles, scan.template.named, anonymized.losses.by_column
    disclosure, guesses = anonymized.disclosure, anonymized.guesses
    value, everything = float((losses * weights).sum()), scan.n_released * float(weights.sum())
    unique_people, unique_in_filled, *_ = anonymized.exposure or (None, None)
    individual, household, is_exact = anonymized.population or (None, None, None)
    return Release(
        table=table,
        mask=frozen(mask),
        value=value,
        bound=value if abs(anonymized.bound - value) <= ROUNDING * value else anonymized.bound,
        utility=max(0.0, 1 - value / everything) if everything else 1.0,
        guarantee=anonymized.guarantee(),
        linkable=risks.linkable,
        quasi=named(roles.quasi),
        kept=named(roles.kept),
        dropped=named(roles.dropped),
        column_loss=dict(zip(named(roles.quasi), (losses / scan.n_released).tolist(), strict=True)),
        model=anonymized.request.model.name,
        risk=frozen(risk),
        disclosed=disclosure.disclosed,
        disclosed_by_column=dict(zip(named(roles.protected), disclosure.by_column, strict=True)),
        people=scan.n_people,
        pseudonyms=named(roles.pseudonyms),
        singled_out={each.name: each.n_unique for each in anonymized.linked},
        warnings=tuple(anonymized.warnings()),
        guessed_with_kept=None if guesses is None else guesses.rare.rate,
        disclosed_as_missing=disclosure.missing,
        widened_for_values=anonymized.losses.widened_for_values,
        levels=anonymized.levels,
        filled=filled,
        unique_people=unique_people,
        unique_in_filled=unique_in_filled,
        sample_weight=next(iter(named(roles.weights)), None),
        weighted_estimates=tuple(anonymized.estimates),
        population_risk=individual.expected if individual else None,
        household_risk=household.expected if household else None,
        population_risk_exact=is_exact,
        removed=scan.n_removed,
    )
