"""Check a release in one process, which holds both tables."""

import numpy as np

from ...core._arrays import Ints
from ...core._runtime.executor import Executor
from ...core._runtime.resources import require_memory
from ...core._runtime.threads import map_on_threads
from .._data.column import Column, first_rows, row_ids
from .._data.constraints import persons_of, read_constraints
from .._data.frames import Frame
from .._models.risk import LinkedPseudonyms
from .._profiling.column_warnings import column_warnings
from .case import Case, Condition, Finding, Rejected, SensitiveColumn
from .columns import check_row_count
from .judge import judge
from .question import Answer, Question
from .reading import read_condition, read_kept, read_pseudonyms
from .region import Region

BYTES_PER_CELL = 32  # a rough estimate of the peak, for each released cell


def judge_whole(question: Question, public: Frame, k: Ints) -> Answer:
    original, roles, places = question.original, question.roles, question.places
    n, n_threads = original.n_rows, question.n_threads
    require_memory(
        BYTES_PER_CELL * n * len(public.names), "verifying", "check fewer columns, or use MPI ranks"
    )

    def read(at: int) -> tuple[Column, Condition]:
        column, form = original.column(at), question.forms[at]
        return column, read_condition(column, public.column(places[at]), form, question.marker)

    try:
        check_row_count(n, public.n_rows)
        kept = map_on_threads(original.any_column, roles.kept, n_threads)
        constraints = read_constraints(original, roles, kept, question.constraints)
        columns, conditions = zip(*map_on_threads(read, roles.quasi, n_threads), strict=True)
        others = map_on_threads(public.any_column, [places[at] for at in roles.kept], n_threads)
        cells = {own.name: read_kept(own, other) for own, other in zip(kept, others, strict=True)}
        keys = row_ids(cells.values(), 2 * n)
        codes = {at: public.any_column(places[at]) for at in roles.pseudonyms}
        links = [read_pseudonyms(original.any_column(at), codes[at], keys) for at in codes]
    except Rejected as rejection:
        return Answer(Finding(str(rejection), np.zeros(n, np.int64)))
    keys, shown = row_ids([keys, *links], 2 * n) if links else keys, []
    for each in constraints.sensitive:
        rows = first_rows(each.column.codes)[cells[each.name][n:]]
        shown.append(SensitiveColumn(each.name, each.values[rows]))
        if constraints.t_closeness is not None:
            shown[-1] = shown[-1]._replace(
                points=each.points[rows], counts=each.counts, is_ordered=each.is_ordered
            )
    persons = persons_of(codes[roles.person]) if roles.person in codes else None
    keyed = keys if keys.any() else None
    case = Case(
        Region.whole(n),
        list(conditions),
        constraints.personal(k),
        keyed,
        shown,
        constraints,
        persons,
    )
    finding = judge(
        case, question.demanded, question.config, Executor(n_threads, question.progress)
    )
    if finding.fault is not None:
        return Answer(finding)
    assert finding.classes is not None
    joined = list(LinkedPseudonyms.among(list(codes.values()), finding.classes))
    n_widened = [
        int(np.count_nonzero(each.widths() > 1)) if each.is_exact(own) else n
        for each, own in zip(conditions, columns, strict=True)
    ]
    notes = [*column_warnings(original, roles, columns, kept, n_widened)]
    notes += [each.warning() for each in joined]
    return question.passed(
        finding, int(finding.candidates.min()), constraints, case.k, notes, bool(joined)
    )
