"""The arguments of `verify` that do not depend on the rows, and the form of its answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core._arrays import Ints
from ...core._runtime.config import active_config
from ...core._runtime.mpi import Comm
from ...core._runtime.progress import Progress
from ...core._runtime.threads import resolve_threads
from ...io._values import Notation
from .._data.alike import check_alike
from .._data.constraints import Constraints, group_argument, read_demanded_constraints
from .._data.frames import Frame
from .._data.roles import Roles, assign_roles, find_columns
from .._hierarchies.choice import Form, check_marker, read_forms
from .._models.choice import CANDIDATES, demanded_model
from .._models.diversity import sentence
from .._models.model import Model
from .case import Finding
from .columns import match_columns
from .config import VerifyConfig

ONLY_CANDIDATES = (
    "only the candidates model holds: everyone has k possible rows, but someone's row can be "
    "guessed with a chance above 1/k. Use model='probabilistic' to refuse such a release"
)


class Answer(NamedTuple):
    finding: Finding
    fewest_candidates: int = 0
    guarantee: str | None = None
    notes: Sequence[str] = ()
    untouched: Sequence[int] = ()
    """Of a release that fails on ranks: the quasi-identifiers that have only original values."""


@dataclass(frozen=True, eq=False)
class Question:
    original: Frame  # or a part of it
    roles: Roles  # as the release has them
    places: dict[int, int]  # in the release, of each published column
    forms: dict[int, Form | None]
    marker: str
    constraints: Constraints  # its l and t only
    demanded: Model | None
    config: VerifyConfig
    n_threads: int
    progress: Progress | None

    @property
    def needs_whole_tables(self) -> bool:
        return self.roles.person is not None or bool(self.roles.pseudonyms)

    def passed(
        self,
        finding: Finding,
        fewest: int,
        constraints: Constraints,
        k: Ints,
        notes: list[str],
        is_joined: bool,
    ) -> Answer:
        assert finding.model is not None
        notes = notes + [ONLY_CANDIDATES] * (self.demanded is None and finding.model is CANDIDATES)
        return Answer(finding, fewest, sentence(finding.model, constraints, k, is_joined), notes)


def read_question(
    original: Frame,
    public: Frame,
    k_column: int | None,
    *,
    generalize: Mapping[Any, Form] | None,
    missing: Mapping[Any, Any] | None,
    quasi: Any,
    keep: Any,
    sensitive: Any,
    pseudonym: Any,
    person: Any,
    model: str | None,
    strict: bool,
    l_diversity: int | None,
    t_closeness: float | None,
    marker: str,
    decimal: str | None,
    day_first: bool | None,
    first_year: int | None,
    n_threads: int | None,
    progress: Progress | None,
    comm: Comm | None,
) -> Question:
    """Raises `Rejected` if the columns rule the release out. Tells `original` how it is written."""
    original.declare(Notation(decimal, day_first, first_year), missing)
    roles = assign_roles(original, quasi, keep, k_column, sensitive, pseudonym, person)
    forms = dict(zip(roles.quasi, read_forms(original, generalize, roles.quasi), strict=True))
    check_marker(marker, list(forms.values()))
    demanded = demanded_model(model, strict, group_argument(person, l_diversity, t_closeness))
    threads = resolve_threads(n_threads)
    settings = roles, repr(forms), marker, demanded and demanded.name, l_diversity, t_closeness
    if comm is not None:
        check_alike(comm, (original.names, public.names, original.missing, *settings))
    named = [] if quasi is None else find_columns(original, quasi)
    roles, places = match_columns(original, public, roles, named, k_column)
    constraints = read_demanded_constraints(roles, l_diversity, t_closeness)
    config = active_config(VerifyConfig)
    return Question(
        original, roles, places, forms, marker, constraints, demanded, config, threads, progress
    )
