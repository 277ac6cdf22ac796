import hmac
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from benchmarks.generated_tables import visits
from bmatch.anonymity import RiskWarning, anonymize, verify

KEY = bytes(range(32))
ROLES = {"person": "patient_id", "pseudonym": "patient_id", "keep": "job"}


@pytest.fixture(scope="module")
def table():
    return visits(300)


def codes(table, **options):
    return set(anonymize(table, 3, random_state=0, **ROLES, **options).table["patient_id"])


def test_codes_are_the_hmac_of_the_id_and_never_follow_the_seed(table):
    expected = {hmac.digest(KEY, b"%d" % x, "sha256")[:12].hex() for x in table["patient_id"]}
    assert codes(table, pseudonym_key=KEY) == {f"p{digest}" for digest in expected}
    assert not codes(table) & codes(table)


def test_one_key_gives_one_code_whatever_the_type_and_missing_ids_stay_missing():
    def made(table):
        return pd.Series(
            anonymize(table, 1, pseudonym="id", pseudonym_key=KEY).table["id"]
        ).tolist()

    (code,) = made(pd.DataFrame({"id": ["7"], "q": 1}))
    floats = made(pd.DataFrame({"id": [7, None], "q": 1}))
    assert code in floats and pd.isna(floats).sum() == 1
    assert code in map(str, made(pa.table({"id": [7, 8], "q": [1, 1]})))


@pytest.mark.parametrize(("key", "error"), [(KEY[:31], ValueError), ("x" * 40, TypeError)])
def test_a_weak_key_is_refused(table, key, error):
    with pytest.raises(error, match="pseudonym_key"):
        codes(table, pseudonym_key=key)


def test_people_whom_their_rows_together_make_unique_are_counted(table):
    with pytest.warns(RiskWarning, match="put a person's rows together") as caught:
        made = anonymize(table, 3, **ROLES)
    rows = made.table.drop(columns="job").astype(str).groupby("patient_id")
    counts = Counter(tuple(sorted(map(tuple, own.to_numpy()[:, :-1]))) for _, own in rows)
    unique = sum(count == 1 for count in counts.values())
    assert made.singled_out == {"patient_id": unique} and f"{unique} people" in str(
        caught[0].message
    )
    assert made.linkable == sum(count for count in counts.values() if count < 3)
    assert made.risk.max() == 1 and "not the rows that one pseudonym" in made.guarantee
    with pytest.warns(RiskWarning, match=f"{unique} people are unique"):
        assert verify(table, made.table, 3, **ROLES).ok


def test_pseudonyms_that_do_not_repeat_cost_nothing(table):
    made = anonymize(table.drop_duplicates("patient_id"), 3, pseudonym="patient_id")
    assert made.model == "probabilistic" and not made.singled_out and made.risk.max() <= 1 / 3


def test_the_verifier_checks_the_column_without_the_key(table):
    made = anonymize(table, 3, **ROLES).table
    ids = made["patient_id"]
    for forged, reason in [
        (ids.where(ids != ids[0], str(table["patient_id"][0])), "one of the ids"),
        (np.roll(ids, 1), "cannot be assigned"),
        (ids + made.index.astype(str), "cannot be assigned"),
    ]:
        assert reason in verify(table, made.assign(patient_id=forged), 3, **ROLES).reason
    assert "lacks" in verify(table, made.drop(columns="patient_id"), 3, **ROLES).reason
    assert "says whose row" in verify(table, made, 3, person="patient_id", keep="job").reason
