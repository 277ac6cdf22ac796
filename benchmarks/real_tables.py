"""Public tables from the folder in BMATCH_DATA, as DataFrames. `n` keeps their first rows."""

from typing import Any

import numpy as np

from .generated_tables import one_hot
from .harness import data_path

ADULT_COLUMNS = {
    0: "age",
    1: "workclass",
    3: "education",
    5: "marital-status",
    6: "occupation",
    8: "race",
    9: "sex",
    13: "native-country",
}


def _read(name: str, n: int | None, **options: Any) -> Any:
    import pandas as pd

    return pd.read_csv(data_path(f"tables/{name}"), nrows=n, **options)


def adult(n: int | None = None, *, income: bool = False) -> Any:
    """Eight columns of the 32,561 training rows of Adult (Becker and Kohavi, UCI)."""
    names = ADULT_COLUMNS | ({14: "income"} if income else {})
    frame = _read("adult.data.gz", n, header=None, skipinitialspace=True)
    return frame.rename(columns=names)[list(names.values())]


def adult_one_hot(n: int | None = None) -> Any:
    """The same as a column for each value, with age cut at 26, 34, 42 and 51."""
    import pandas as pd

    frame = adult(n)
    frame["age"] = np.digitize(frame["age"], [26, 34, 42, 51])
    codes = np.column_stack([frame[name].factorize(sort=True)[0] for name in frame])
    return pd.DataFrame(one_hot(codes, (codes.max(axis=0) + 1).tolist()))


def arx_adult(n: int | None = None, *, salary: bool = False) -> Any:
    """The 30,162 complete rows of Adult that come with ARX; the salary class only on request."""
    frame = _read("arx/adult.csv.gz", n, sep=";")
    return frame if salary else frame.drop(columns="salary-class")


def bank(n: int | None = None) -> Any:
    """The 45,211 clients of Bank Marketing (Moro, Cortez, Rita and Laureano, UCI)."""
    return _read("bank-full.csv.gz", n, sep=";")


def diabetes(n: int | None = None, *, whole: bool = False) -> Any:
    """101,766 hospital stays (Strack, DeShazo, Cios, Clore and others, UCI).

    The ids and the outcome are left out unless it is `whole`.
    """
    frame = _read("diabetic_data.csv.gz", n, dtype=str, keep_default_na=False)
    return frame if whole else frame.drop(columns=["encounter_id", "patient_nbr", "readmitted"])


def mushrooms(n: int | None = None) -> Any:
    """The 22 categories of 8,124 mushrooms (Schlimmer, UCI), without whether they are edible."""
    return _read("agaricus-lepiota.data.gz", n, header=None).drop(columns=0).add_prefix("c")


def poker(n: int | None = None) -> Any:
    """The cards of 25,010 poker hands (Cattral and Oppacher, UCI)."""
    return _read("poker-hand-training-true.data.gz", n, header=None).iloc[:, :10].add_prefix("c")


def casc(n: int | None = None) -> Any:
    """The 1,080 x 13 amounts of the CASC project's census set."""
    return _read("casc.csv.gz", n)


def eusilc(n: int | None = None) -> Any:
    """Synthetic Austrian EU-SILC households (Alfons and Templ)."""
    return _read("eusilc.csv.gz", n)


def forms_of(table: Any) -> dict[str, str]:
    """Ranges for whole numbers, and sets for everything else."""
    return {name: "range" if table[name].dtype.kind == "i" else "set" for name in table}
