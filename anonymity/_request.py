"""The arguments of `anonymize` that do not depend on the rows, checked once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from ..core._arrays import Floats
from ..io._values import Notation
from ._data.constraints import Constraints, read_demanded_constraints
from ._data.frames import Frame
from ._data.protection import Protection, read_protection
from ._data.roles import Roles, assign_roles, read_weights
from ._hierarchies.choice import AnyForm, Form, check_marker, form_argument
from ._hierarchies.kept import KeptForms, read_all_forms
from ._hierarchies.shift import Shifts
from ._models.choice import CANDIDATES, PROBABILISTIC, demanded_model
from ._models.model import Model
from ._models.unprotected import check_no_demands
from ._solvers.solve import VariationalOptions, variational_options


@dataclass(frozen=True, eq=False)
class ReleaseRequest:
    roles: Roles
    weights: Floats
    forms: list[Form | None]
    marker: str
    model: Model
    variational: VariationalOptions | None
    constraints: Constraints  # its l and t only
    kept_forms: KeptForms
    fill: bool
    protection: Protection
    shifts: Shifts

    @property
    def unchanged(self) -> list[int]:
        """The kept columns without a hierarchy, whose cells go to the release as a payload."""
        return [at for at in self.roles.kept if at not in self.kept_forms]

    def for_scan(self, pseudonym_key: Callable[[], bytes]) -> dict[str, Any]:
        """The keyword arguments of `scan_table`."""
        forms = {"kept_forms": self.kept_forms, "shifts": self.shifts}
        return forms | {"compares": bool(self.constraints.argument), "pseudonym_key": pseudonym_key}

    def described(self, frame: Frame) -> tuple[Any, ...]:
        """For a fingerprint."""
        settings = self.model.name, repr(self.variational), self.marker, self.fill, self.protection
        demands = self.constraints.l_diversity, self.constraints.t_closeness
        columns = frame.names, tuple(self.roles), self.weights.tolist(), repr(self.kept_forms)
        return version("bmatch"), *settings, *demands, *columns, self.shifts


def read_request(
    frame: Frame,
    k_column: int | None,
    *,
    quasi: Any,
    keep: Any,
    strict: bool,
    model: str | None,
    person: Any,
    sensitive: Any,
    l_diversity: int | None,
    t_closeness: float | None,
    pseudonym: Any,
    generalize: Mapping[Any, AnyForm] | None,
    marker: str,
    missing: Mapping[Any, Any] | None,
    decimal: str | None,
    day_first: bool | None,
    first_year: int | None,
    weights: Mapping[Any, float] | None,
    sample_weight: Any,
    fill: bool,
    protect: str,
    max_removed: float,
    method: str = "auto",
    cover_method: str | None = None,
    epsilon: float | None = None,
    budget: float | None = None,
    max_iter: int | None = None,
) -> ReleaseRequest:
    """Also tells `frame` how its columns are written."""
    frame.declare(Notation(decimal, day_first, first_year), missing)
    roles = assign_roles(frame, quasi, keep, k_column, sensitive, pseudonym, person, sample_weight)
    importance = read_weights(frame, weights, roles.quasi)
    forms, kept_forms, shifts = read_all_forms(frame, generalize, roles)
    check_marker(marker, forms)
    variational = variational_options(method, cover_method, epsilon, budget, max_iter)
    setting = None if variational is None else variational.argument
    if setting is not None and any(forms):
        raise ValueError(f"{setting} applies to masking only; leave out either it or generalize")
    protection = read_protection(protect, max_removed, person)
    demands = {"model": model, "l_diversity": l_diversity, "t_closeness": t_closeness}
    check_no_demands(roles, protection, **demands, strict=bool(strict), fill=bool(fill))
    mixing = protection.group_argument(person, l_diversity, t_closeness) or form_argument(forms)
    guarantee = demanded_model(model, strict, mixing, setting, protection) or PROBABILISTIC
    constraints = read_demanded_constraints(roles, l_diversity, t_closeness)
    if fill:
        _check_can_fill(guarantee, constraints)
    return ReleaseRequest(
        roles,
        importance,
        forms,
        marker,
        guarantee,
        variational,
        constraints,
        kept_forms,
        bool(fill),
        protection,
        shifts,
    )


def _check_can_fill(model: Model, constraints: Constraints) -> None:
    if constraints.argument:
        raise ValueError(
            f"a filled table cannot be made with {constraints.argument}: its rows form no groups "
            "that meet that demand, and its cells would tell what the search read. Leave out one "
            "of the two"
        )
    if model is CANDIDATES:
        raise ValueError(
            "a filled table cannot be made under the candidates model, which has no exact chances "
            "to draw donors from; use the default model"
        )
