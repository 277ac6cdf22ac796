"""Whole persons: what hiding a person's rows together costs."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from bmatch.anonymity import Bands, anonymize, verify
from bmatch.anonymity._pipeline.config import PersonConfig, PipelineConfig
from bmatch.core._runtime.config import config_context

from .harness import Row, case, timed
from .real_tables import diabetes, eusilc

K = 5
PATIENTS = {"quasi": ["race", "gender", "age", "admission_type_id"], "person": "patient_nbr"}
HOUSEHOLDS = {
    "quasi": ["db040", "age", "rb090", "pl030", "pb220a"],
    "person": "db030",
    "generalize": {"age": Bands(10)},
}


def _patients(table: Any, count: int, seed: int) -> Any:
    ids = table["patient_nbr"].drop_duplicates()
    return table[table["patient_nbr"].isin(ids.sample(count, random_state=seed))]


def _loss(release: Any) -> float:
    return 100 * (1 - release.utility)


@case
def loss(quick: bool) -> Iterator[Row]:
    """The loss of whole persons, beside `person` alone.

    k = 5, with pseudonyms and no kept date. Diabetes: samples of 8,000 patients, with race, gender,
    age and the type of admission, masked. EU-SILC: households, with region, age in bands of ten
    years, sex, economic status and citizenship. The method was tuned on samples 0 to 5 and on
    EU-SILC. The last two columns switch off the profile alignment, and the charge for a rare number
    of rows. `verify` passes each release. Target: nobody above 1/k, at most 10% loss, and at most
    0.3% of the rows removed.
    """
    stays = diabetes(3000 if quick else None, whole=True)
    tables = [
        (f"diabetes, sample {seed}", _patients(stays, 1000 if quick else 8000, seed), PATIENTS)
        for seed in ([0] if quick else [0, *range(6, 11)])
    ]
    tables += [("diabetes, whole", stays, PATIENTS)] * (not quick)
    for name, table, roles in [*tables, ("EU-SILC", eusilc(900 if quick else None), HOUSEHOLDS)]:
        roles = roles | {"pseudonym": roles["person"]}
        rows = anonymize(table, K, random_state=0, **roles)
        roles |= {"protect": "persons", "max_removed": 0.05 if quick else 0.01}
        work = partial(anonymize, table, K, random_state=0, **roles)
        release, ablated = work(), []
        assert verify(table, release.table, K, **roles).ok
        for config in PersonConfig(rounds=0), PersonConfig(rare_size_charge=0):
            with config_context(PipelineConfig(persons=config)):
                ablated.append(work())
        yield {
            "table": name,
            "rows": len(table),
            "person alone: above 1/k": rows.linkable,
            "person alone: loss, %": _loss(rows),
            "above 1/k": release.linkable,
            "loss, %": _loss(release),
            "gap, %": 100 * release.gap,
            "removed, %": 100 * release.removed / len(table),
            "strict: loss, %": _loss(work(strict=True)),
            "sorted rows: loss, %": _loss(ablated[0]),
            "no charge: loss and removed, %": (
                f"{_loss(ablated[1]):.3g}, {100 * ablated[1].removed / len(table):.2f}"
            ),
        }


@case
def time(quick: bool) -> Iterator[Row]:
    """The time of whole persons, beside `person` alone.

    The whole diabetes table, with the roles of `persons.loss`, and with no kept column, one, or all
    the others. Target: at most five times as long.
    """
    table = diabetes(3000 if quick else None, whole=True).drop(columns="encounter_id")
    others = [name for name in table if name not in (*PATIENTS["quasi"], "patient_nbr")]
    for keep in [], ["readmitted"], others:
        roles = PATIENTS | {"pseudonym": "patient_nbr", "keep": keep, "max_removed": 0.05}
        for n_threads in (1, 2):
            work, repeats = (
                partial(anonymize, table, K, n_threads=n_threads, **roles),
                3 - 2 * quick,
            )
            alone, _ = timed(work, repeats)
            whole, release = timed(partial(work, protect="persons"), repeats)
            roles_of_verify = roles | {"protect": "persons", "n_threads": n_threads}
            check, _ = timed(partial(verify, table, release.table, K, **roles_of_verify), 1)
            yield {
                "kept columns": len(keep),
                "threads": n_threads,
                "person alone, seconds": alone,
                "whole persons, seconds": whole,
                "ratio": whole / alone,
                "verify, seconds": check,
            }
