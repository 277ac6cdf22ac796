"""Anonymisation jobs across models, forms, constraints and sizes, on all the real tables.

A hierarchy is given as the name of its class and its arguments, so that any version can make it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import generated_tables as made
from . import real_tables as real
from .harness import data_path

Job = tuple[Any, Any, dict[str, Any]]  # the table, k, and the other arguments of `anonymize`

STRICT = {"model": "strict"}
STAY = [
    *("race", "gender", "age", "weight", "payer_code", "medical_specialty"),
    *("admission_type_id", "admission_source_id", "time_in_hospital"),
]


def _generalised(table: Any, k: Any, **options: Any) -> Job:
    quasi = table.drop(columns=options.get("sensitive", []))
    return table, k, {"generalize": real.forms_of(quasi), **options}


def _arx_hierarchies(k: int, **options: Any) -> Job:
    table = real.arx_adult()
    paths = {name: data_path(f"tables/arx/adult_hierarchy_{name}.csv") for name in table}
    rows = {n: [x.split(";") for x in p.read_text().splitlines() if x] for n, p in paths.items()}
    return table, k, {"generalize": {name: ("Hierarchy", rows[name]) for name in rows}, **options}


def _personal(table: Any, low: int, high: int, **options: Any) -> Job:
    return table, made.drawn_k(low, high, len(table)), options


def _few_high_k(high: int) -> Job:
    k = np.full(len(table := real.adult()), 5)
    k[::8000] = high
    return table, k, {}


def _patients(**options: Any) -> Job:
    roles = {"quasi": STAY, "sensitive": ["readmitted"], "person": "patient_nbr"}
    return real.diabetes(whole=True)[[*STAY, "readmitted", "patient_nbr"]], 10, roles | options


def _bank_bands() -> Job:
    table = real.bank()[["age", "job", "marital", "education"]]
    return table, 5, {"generalize": {"age": ("Bands", 5)}}


def _survey() -> Any:
    return real.eusilc()[["db040", "hsize", "age", "rb090", "pl030", "pb220a"]]


_AGE, _OCCUPATION = {"generalize": {"age": "range"}}, {"sensitive": ["occupation"]}

JOBS: dict[str, Callable[[], Job]] = {
    "Adult, k 5": lambda: (real.adult(), 5, {}),
    "Adult, k 10": lambda: (real.adult(), 10, {}),
    "Adult, k 10, strict": lambda: (real.adult(), 10, STRICT),
    "Adult, k 2..10": lambda: _personal(real.adult(), 2, 10),
    "Adult, k 2..10, strict": lambda: _personal(real.adult(), 2, 10, **STRICT),
    "Adult, k 5..100": lambda: _personal(real.adult(), 5, 100),
    "Adult, k 5..100, strict": lambda: _personal(real.adult(), 5, 100, **STRICT),
    "Adult, k 5, five with 1,000": lambda: _few_high_k(1000),
    "Adult, k 5, weights": lambda: (real.adult(), 5, {"weights": {"age": 3, "sex": 0.5}}),
    "Adult one-hot, k 5..100": lambda: _personal(real.adult_one_hot(), 5, 100),
    "Adult one-hot, k 5..100, strict": lambda: _personal(real.adult_one_hot(), 5, 100, **STRICT),
    "ARX, ranges and sets, k 10": lambda: _generalised(real.arx_adult(), 10),
    "ARX, ranges and sets, k 10, strict": lambda: _generalised(real.arx_adult(), 10, **STRICT),
    "ARX, hierarchies, k 10": lambda: _arx_hierarchies(10),
    "ARX, hierarchies, k 10, strict": lambda: _arx_hierarchies(10, **STRICT),
    "ARX, age range, k 10": lambda: (real.arx_adult(), 10, _AGE),
    "ARX, l 3": lambda: _generalised(real.arx_adult(), 5, l_diversity=3, **_OCCUPATION),
    "ARX, t 0.2": lambda: _generalised(real.arx_adult(), 5, t_closeness=0.2, **_OCCUPATION),
    "bank, k 10": lambda: (real.bank().drop(columns="y"), 10, {}),
    "bank, k 10, strict": lambda: (real.bank().drop(columns="y"), 10, STRICT),
    "bank, bands, k 5": _bank_bands,
    "bank 2,000, ranges and sets, k 10": lambda: _generalised(real.bank(2000), 10),
    "diabetes 3,000, k 2..10": lambda: _personal(real.diabetes(3000), 2, 10),
    "diabetes, k 10": lambda: (real.diabetes(), 10, {}),
    "diabetes, k 10, strict": lambda: (real.diabetes(), 10, STRICT),
    "diabetes, persons": _patients,
    "diabetes, persons, l 2": lambda: _patients(l_diversity=2),
    "diabetes, persons, t 0.2": lambda: _patients(t_closeness=0.2),
    "mushrooms, k 5": lambda: (real.mushrooms(), 5, {}),
    "poker, k 10": lambda: (real.poker(), 10, {}),
    "CASC, ranges, k 5": lambda: _generalised(real.casc(), 5),
    "EU-SILC, age range, k 5": lambda: (_survey(), 5, _AGE),
    "census 200,000, k 5": lambda: (made.census(200_000), 5, {}),
    "census 50,000, ranges and sets, k 10": lambda: _generalised(made.census(50_000), 10),
    "visits 150,000, persons, l 3": lambda: (
        made.visits(150_000),
        5,
        {"person": "patient_id", "sensitive": ["job"], "l_diversity": 3},
    ),
    "Adult, k 10, candidates": lambda: (real.adult(), 10, {"model": "candidates"}),
    "Adult, k 10, variational": lambda: (real.adult(), 10, {"method": "variational"}),
}
