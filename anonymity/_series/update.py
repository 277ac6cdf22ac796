"""One run of a series: check the policy and the key, anonymise the newcomers, and commit them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...io._atomic import StrPath
from .._models.secret import Secret
from .._models.unprotected import UNPROTECTED
from .._pipeline.anonymized import Anonymized
from .._pipeline.in_turn import in_turn
from .._pipeline.records import selected
from .._pipeline.run import anonymize_scanned
from .._pipeline.scan import Scan, scan_table
from .._pipeline.source import Source
from .._pipeline.spill import Context
from .._release import Release, release_of
from .._request import ReleaseRequest
from .cells import ID, PUBLISHED, RISK, TEXT, WIDENED, K, layers_of, part_of
from .census import Census, ids_of
from .figures import Figures, batch_figures, joined_figures, joined_release
from .folder import FILLED, ORIGINALS, RELEASE, Batch, Folder, batch_name, serialised
from .newcomers import Newcomers, are_diverse
from .policy import Terms, differences, key_check, stored_names, terms_of
from .wording import NOBODY_STAYED, joined_guarantee, joined_warnings, several_rows_warning

STAGE = "Storing the batch"
_ANY_K = np.iinfo(np.int64).max

Part = tuple[str, dict[str, int], bytes]
"""As `Folder.commit` takes it."""


def packed_part(table: str, part: pa.Table) -> Part:
    texts = (part[name] for name in part.column_names if name.startswith(f"{TEXT}/"))
    n_bytes = sum(pc.sum(pc.binary_length(cells)).as_py() or 0 for cells in texts)
    return table, {"rows": len(part), "bytes": n_bytes}, serialised(part)


class Update:
    """Making one locks the folder until `files` closes, and refuses another policy.

    Its methods are collective, and are called in the order in which they stand.

    Attributes
    ----------
    folder : Folder or None
        On rank 0.
    batches : list of Batch
        On every rank.
    names : dict
        Of the columns in the series, by position.
    newcomers : Newcomers
        After `anonymized`.
    """

    def __init__(
        self,
        path: StrPath,
        source: Source,
        request: ReleaseRequest,
        demands: Terms,
        context: Context,
        files: ExitStack,
    ) -> None:
        self.path, self.source, self.request, self.context = path, source, request, context
        self.names = stored_names(source.template, request.roles)
        # As they were declared. A scan may settle more, from the newcomers alone.
        self._notations = {name: source.template.notation_of(at) for at, name in self.names.items()}
        self._model = request.model if request.roles.quasi else UNPROTECTED
        self._terms, self.folder = self._own_terms(demands), None
        if context.executor.rank == 0:
            self.folder = files.enter_context(Folder.open(path, to_write=True))
        self._share_batches()
        if self.batches and (found := differences(self.batches[-1]["policy"], self._terms)):
            raise ValueError(
                f"the series {path} was made under another policy: {found}. Give the earlier one, "
                "since a new series of the same people would void the guarantee"
            )

    def _own_terms(self, demands: Terms) -> Terms:
        request, roles = self.request, self.request.roles
        forms = dict(zip(roles.quasi, request.forms, strict=True)) | dict(request.kept_forms)
        settings = request.marker, request.constraints, request.protection, request.shifts
        terms = terms_of(self.source.template, roles, demands, forms, *settings)
        for at, weight in zip(roles.quasi, request.weights.tolist(), strict=True):
            terms["columns"][self.names[at]] |= {"weight": weight} if weight != 1 else {}
        return terms | {"model": self._model.name} | ({"fill": True} if request.fill else {})

    def _share_batches(self) -> None:
        self.batches: list[Batch] = self.context.executor.broadcast(
            self.folder and self.folder.batches
        )

    def expect_key(self, is_given: bool) -> None:
        """Refuse a key where the series had none, and the reverse. It is not collective."""
        if self.batches and is_given != (self.batches[0]["key_check"] is not None):
            problem = "with a key, and needs the same one in every release"
            if is_given:
                problem = "without a key, and cannot take one now; leave it out"
            raise ValueError(f"the series {self.path} was begun {problem}")

    def check_key(self, key: bytes | None) -> None:
        """None stands for a fresh one."""
        self._key_check = key_check(key)
        self.expect_key(key is not None)
        if self.batches and self._key_check != self.batches[0]["key_check"]:
            raise ValueError(
                f"the series {self.path} was begun with another key; give that one, or the "
                "newcomers' pseudonyms would not agree with those of other files"
            )

    def take_census(self) -> None:
        """It reads the whole source."""
        self._census = Census(self.source, self.request.roles, self.context)
        self._census.compare(self.folder)
        self._n_new = self._census.counts.unpublished

    def anonymized(
        self,
        key: bytes,
        secret: Secret,
        checkpoint: StrPath | None,
        scanned: Callable[[Scan], object] = lambda _: None,
    ) -> Anonymized | None:
        """The next batch, unless all newcomers must wait. `scanned` is called before the search."""
        number, request = len(self.batches) + 1, self._with_first_levels()
        # A first release that cannot be made is an error.
        highest_k = self._census.highest_reachable_k() if self.batches else _ANY_K
        self.newcomers = Newcomers(self.source, self._census, highest_k)
        if not highest_k:
            return None
        with self.newcomers.errors_by_row():
            settings = request.for_scan(lambda: key)
            scan = scan_table(self.newcomers, request.roles, self.context, **settings)
            l_diversity = request.constraints.l_diversity or 1
            if scan is None or (self.batches and not are_diverse(scan, l_diversity)):
                return None
            scanned(scan)
            if self.batches:
                # One seed must not shuffle batches alike. The pipeline has no branch below 0.
                secret.key = secret.branch(-number).key
            self._is_seeded = self.context.executor.broadcast(secret.is_seeded)
            steps = None if checkpoint is None else Path(checkpoint, batch_name(number))
            return anonymize_scanned(scan, request, secret, steps)

    def _with_first_levels(self) -> ReleaseRequest:
        levels = self.batches[0]["figures"]["levels"] if self.batches else {}
        forms: list[Any] = list(self.request.forms)
        for place, at in enumerate(self.request.roles.quasi):
            if self.names[at] in levels:
                forms[place] = forms[place].at(levels[self.names[at]], fixed=True)
        return replace(self.request, forms=forms)

    def commit(
        self,
        anonymized: Anonymized,
        release: Release,
        published: Callable[[], Iterable[Part]],
        **record: Any,
    ) -> None:
        """`published` may use up `anonymized`, and gives the parts of its tables on rank 0."""
        template, layouts = self.source.template, anonymized.layouts()
        stored = {template.names[at]: name for at, name in self.names.items()}
        record |= {
            "bmatch": version("bmatch"),
            "policy": self._terms,
            "key_check": self._key_check,
            "max_removed": self.request.protection.max_removed,
            "seeded": self._is_seeded,
            "notation": {name: asdict(each) for name, each in self._notations.items()},
            "figures": batch_figures(anonymized, release, stored),
            "numeric": {
                table: [self.names[at] for at, (column, _) in layout.items() if column.is_numeric]
                for table, layout in zip((RELEASE, FILLED), layouts, strict=False)
            },
        }
        parts = chain.from_iterable(each() for each in (self._originals(anonymized), published))
        if self.folder is None:
            list(parts)
        else:
            self.folder.commit(record, parts)
        self._share_batches()
        self._census.compare(self.folder)

    def _originals(self, anonymized: Anonymized) -> Callable[[], Iterator[Part]]:
        """The newcomers as they are now, with what became of each row."""
        scan, roles = anonymized.scan, self.request.roles
        outcomes = scan.by_chunk(
            anonymized.rows, lambda own: selected(own, "row", "changed", "risk"), STAGE
        )
        filled = outcomes.jobs()

        def part(chunk: int) -> Part | None:
            assert roles.person is not None
            if not (n := (frame := self.newcomers.read(chunk).frame).n_rows):
                return None
            # Rows that were left out have no outcome.
            is_published, risk = np.zeros(n, bool), np.zeros(n)
            mask = np.ones((n, len(roles.quasi)), bool)
            if chunk in filled:
                own = outcomes.take(chunk)
                rows = own["row"] - scan.offsets[chunk]
                is_published[rows], risk[rows] = True, own["risk"]
                mask[rows] = np.unpackbits(own["changed"], 1, len(roles.quasi))
            others = {ID: ids_of(frame, roles.person)[0], K: self.newcomers.k(chunk)}
            others |= {PUBLISHED: is_published, RISK: risk}
            others |= {
                f"{WIDENED}/{self.names[at]}": mask[:, x] for x, at in enumerate(roles.quasi)
            }
            columns = {name: layers_of(frame, at) for at, name in self.names.items()}
            return packed_part(ORIGINALS, part_of(columns, **others))

        return lambda: filter(None, in_turn(part, self.source.owners, STAGE, self.context.executor))

    def figures(self) -> Figures:
        """Of all batches, for a summary."""
        return joined_figures([each["figures"] for each in self.batches], self._own_names())

    def _own_names(self) -> dict[str, Any]:
        return {name: self.source.template.names[at] for at, name in self.names.items()}

    def release(self, with_rows: bool) -> Release:
        """Of all batches, without its tables. `with_rows` asks for the mask and the risk."""
        roles, named, counts = self.request.roles, self.source.template.named, self._census.counts
        figures = [each["figures"] for each in self.batches]
        notes = joined_warnings([each["warnings"] for each in figures])
        if counts.with_several_rows and roles.quasi and not self.request.protection.is_of_persons:
            notes.append(several_rows_warning(named(roles.ids)[0], counts.with_several_rows))
        n_earlier = sum(each["people"] for each in figures) - self._n_new + counts.unpublished
        if 0 < n_earlier == counts.left and self._n_new:
            notes.append(NOBODY_STAYED)
        private = self._census.private() if with_rows else no_rows(len(roles.quasi))
        return joined_release(
            figures,
            self._own_names(),
            *private,
            quasi=named(roles.quasi),
            kept=named(roles.kept),
            dropped=named(roles.dropped),
            pseudonyms=named(roles.pseudonyms),
            sample_weight=next(iter(named(roles.weights)), None),
            model=self._model.name,
            guarantee=joined_guarantee([each["guarantee"] for each in figures], roles),
            warnings=tuple(notes),
            newcomers=self._n_new - counts.unpublished,
            waiting=counts.unpublished,
            left=counts.left,
            changed=counts.changed,
            unpublished_rows=counts.new_rows,
        )


def no_rows(width: int) -> tuple[Any, Any]:
    return np.empty((0, width), bool), np.empty(0)


def figures_alone(anonymized: Anonymized) -> Release:
    """The release of one batch, without its tables, mask and risk."""
    return release_of(anonymized, *no_rows(len(anonymized.columns)))
