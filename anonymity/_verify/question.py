"""The arguments of `verify` that do not depend on the rows, checked once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...core._runtime.config import active_config
from ...core._runtime.executor import Executor
from ...io._values import Notation
from .._data.alike import check_alike
from .._data.constraints import Constraints, read_demanded_constraints
from .._data.frames import Frame
from .._data.protection import Protection, read_protection
from .._data.roles import Roles, assign_roles, find_columns
from .._hierarchies.choice import AnyForm, Form, check_marker, form_argument
from .._hierarchies.kept import KeptForms, read_all_forms
from .._hierarchies.shift import Shifts
from .._models.choice import demanded_model
from .._models.model import Model
from .._models.unprotected import check_no_demands
from .columns import match_columns
from .config import VerifyConfig


@dataclass(frozen=True, eq=False)
class Question:
    original: Frame  # it may lack the rows
    roles: Roles  # as the release has them
    places: dict[int, int]  # in the release, of each published column
    forms: dict[int, Form | None]
    kept_forms: KeptForms
    marker: str
    constraints: Constraints  # its l and t only
    demanded: Model | None
    allow_removed: bool
    protection: Protection
    config: VerifyConfig
    shifts: Shifts

    def released_roles(self, public: Frame) -> Roles:
        """In the release, and in the order of the original's. Tells `public` how it is written."""
        roles, places = self.roles, self.places
        public.notation, public.dialect = self.original.notation, self.original.dialect
        public.missing = {
            places[at]: own for at, own in self.original.missing.items() if at in places
        }
        quasi, kept, sensitive, pseudonyms = (
            [places[at] for at in role]
            for role in (roles.quasi, roles.kept, roles.sensitive, roles.pseudonyms)
        )
        person = None if roles.person is None else places.get(roles.person)
        weight = None if roles.weight is None else places[roles.weight]
        return Roles(quasi, kept, [], sensitive, pseudonyms, person, weight)


def read_question(
    original: Frame,
    public: Frame,
    k_column: int | None,
    *,
    generalize: Mapping[Any, AnyForm] | None,
    missing: Mapping[Any, Any] | None,
    quasi: Any,
    keep: Any,
    sensitive: Any,
    pseudonym: Any,
    person: Any,
    sample_weight: Any,
    model: str | None,
    strict: bool,
    l_diversity: int | None,
    t_closeness: float | None,
    marker: str,
    decimal: str | None,
    day_first: bool | None,
    first_year: int | None,
    allow_removed: bool,
    protect: str,
    max_removed: float,
    executor: Executor,
) -> Question:
    """Raises `Rejected` if the columns rule the release out. Tells `original` how it is written."""
    original.declare(Notation(decimal, day_first, first_year), missing)
    roles = assign_roles(
        original, quasi, keep, k_column, sensitive, pseudonym, person, sample_weight
    )
    listed, kept_forms, shifts = read_all_forms(original, generalize, roles)
    forms = dict(zip(roles.quasi, listed, strict=True))
    check_marker(marker, list(forms.values()))
    protection = read_protection(protect, max_removed, person)
    demands = {"model": model, "l_diversity": l_diversity, "t_closeness": t_closeness}
    check_no_demands(roles, protection, **demands, strict=bool(strict))
    mixing = protection.group_argument(person, l_diversity, t_closeness)
    mixing = mixing or form_argument(forms.values())
    demanded = demanded_model(model, strict, mixing, None, protection)
    settings = (
        roles,
        repr((forms, kept_forms, shifts)),
        marker,
        demanded and demanded.name,
        l_diversity,
        t_closeness,
        protection,
    )
    check_alike(
        executor, (original.names, public.names, original.missing, allow_removed, *settings)
    )
    named = [] if quasi is None else find_columns(original, quasi)
    roles, places = match_columns(original, public, roles, named, k_column)
    constraints = read_demanded_constraints(roles, l_diversity, t_closeness)
    config = active_config(VerifyConfig)
    return Question(
        original,
        roles,
        places,
        forms,
        kept_forms,
        marker,
        constraints,
        demanded,
        allow_removed,
        protection,
        config,
        shifts,
    )
