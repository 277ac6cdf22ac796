"""A table with pseudonyms and no quasi-identifier, about which nothing is claimed."""

from typing import Any

from .._data.protection import Protection
from .._data.roles import Roles
from .strict import Strict

NO_GUARANTEE = (
    "the table has no quasi-identifier, so nobody is hidden, k has no effect, and it has no "
    "guarantee of its own; joined by its pseudonyms, it can also undo that of another release"
)


class Unprotected(Strict):
    """It is none of the `MODELS`, and no solver sees it."""

    name = "none"

    def sentence(self, lowest: int, highest: int, has_kept: bool) -> str:
        return "None. The ids are replaced and the rows are shuffled, but nobody is hidden."


UNPROTECTED = Unprotected()


def check_no_demands(roles: Roles, protection: Protection, **demands: Any) -> None:
    """Without a quasi-identifier, refuse the arguments that are given and cannot be honoured."""
    if roles.quasi:
        return
    demands |= {"sample_weight": bool(roles.weights), "protect": protection.is_of_persons}
    for name in (x for x, given in demands.items() if given is not None and given is not False):
        raise ValueError(
            f"{name} needs a quasi-identifier, and the table has none; name one, or leave it out"
        )
