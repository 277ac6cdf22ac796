"""What a release guarantees, in plain words and with its conditions."""

from collections.abc import Hashable, Sequence

from .._data.constraints import Constraints
from .model import Model
from .probabilistic import Probabilistic
from .strict import Strict


def sentence(
    model: Model,
    k_range: tuple[int, int],
    constraints: Constraints,
    sensitive: Sequence[Hashable],
    has_persons: bool,
    is_joined: bool,
    is_of_persons: bool = False,
) -> str:
    """`sensitive` is empty if no column is kept. `is_joined` says that pseudonyms join rows."""
    if is_of_persons:
        model = _StrictForPersons() if isinstance(model, Strict) else _ChancesOfPersons()
    elif has_persons:
        model = _OfPeople()
    said = [model.sentence(*k_range, bool(sensitive))]
    names = "each of " * (len(sensitive) > 1) + ", ".join(map(repr, sensitive))
    if (constraints.l_diversity or 1) > 1:
        said.append(
            f"Each group of identical rows has at least {constraints.l_diversity} values of "
            f"{names}{', from different people' * has_persons}."
        )
    if constraints.t_closeness is not None:
        said.append(
            f"In each group of identical rows, the distribution of {names} is within "
            f"{constraints.t_closeness:g} of the whole table's."
        )
    if constraints.reads_values:
        said.append(
            "Nothing is claimed about a reader who reruns the search, which read those values."
        )
    if is_joined and is_of_persons:
        said.append("This does not cover the rows that another pseudonym puts together.")
    elif is_joined:
        said.append("This covers each row alone, not the rows that one pseudonym puts together.")
    return " ".join(said)


class _OfPeople(Strict):
    condition = f"among whom its owner is hidden {Model.condition}"

    def promise(self, k: str) -> str:
        return (
            f"Each row is in a group with identical quasi-identifiers that holds at least {k} "
            "different people"
        )


class _StrictForPersons(Strict):
    condition = f"among whom they are hidden {Model.condition}"

    def promise(self, k: str) -> str:
        return (
            f"Each person is one of at least {k} whose released rows are identical in their number "
            "and in all quasi-identifiers"
        )


class _ChancesOfPersons(Probabilistic):
    def promise(self, k: str) -> str:
        return (
            "Even someone who knows how many rows everyone has, and all their quasi-identifiers, "
            f"has a chance of at most 1 in {k} of guessing which released rows are a person's"
        )
