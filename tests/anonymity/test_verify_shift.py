"""What `verify` makes of shifted dates, for which it has no key."""

from collections import Counter
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Shift, anonymize, verify
from bmatch.anonymity._data.column import by_first_appearance
from bmatch.anonymity._verify.containment import NO_DAY, DatedRows, uncontained

pytestmark = pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")

FORMS = {"in": Shift(30), "out": Shift(30)}
ROLES = {"quasi": "sex", "keep": ["in", "out", "ward"], "person": "id", "generalize": FORMS}


def stays():
    rng = np.random.default_rng(1)
    ids = np.arange(120) // 3
    start = pd.Timestamp(2010, 1, 1) + pd.to_timedelta(rng.integers(5000, size=120), "D")
    end = start + pd.to_timedelta(rng.integers(9, size=120), "D")
    cells = {"in": start, "out": end.where(ids % 7 > 0), "ward": rng.integers(3, size=120)}
    return pd.DataFrame({"id": ids, "sex": ids % 2, **cells})


def moved(table, days, has_pseudonyms, columns=FORMS):
    table = table.assign(**{x: table[x] + pd.to_timedelta(days, "D") for x in columns})
    table = table.assign(id="p" + table["id"].astype(str))
    return (table if has_pseudonyms else table.drop(columns="id")).sample(frac=1, random_state=0)


@pytest.mark.parametrize("has_pseudonyms", [True, False])
@pytest.mark.parametrize("n_removed", [0, 5])
def test_each_person_needs_one_offset_within_the_days(has_pseudonyms, n_removed):
    table = stays()
    options = ROLES | {"pseudonym": ["id"] * has_pseudonyms, "allow_removed": bool(n_removed)}

    def check(days, **which):
        return verify(table, moved(table, days, has_pseudonyms, **which)[n_removed:], 2, **options)

    own = np.r_[-30, 30, 0, np.arange(37) - 20].repeat(3)
    assert "one offset a person, within 30 days" in check(own).guarantee
    assert "not shifted: every one" in check(0 * own).reason
    assert "within 30 days: released row" in check(own + (own == 30)).reason
    assert "within 30 days" in check(np.arange(120) % 50 - 25).reason
    assert "within 30 days" in check(own, columns=["in"]).reason
    one_row = check(own + (np.arange(120) == 40))
    assert one_row.ok == bool(n_removed and not has_pseudonyms)


def test_other_faults_keep_their_own_reasons():
    table = stays()
    options, good = ROLES | {"pseudonym": "id"}, moved(table, 5, True)
    assert "column 'ward', which is kept" in verify(table, good.assign(ward=9), 2, **options).reason
    assert "fewer than k" in verify(table, good, 100, **options).reason
    stray = good.assign(out="soon")
    assert "released row 1, column 'out', 'soon'" in verify(table, stray, 2, **options).reason
    # A row must fit one person by its date and its quasi-identifiers at once.
    table, options = table[::3].assign(ward=0, out=None), ROLES
    good = moved(table, 5, False)
    assert verify(table, good, 2, **options)
    assert "within 30 days" in verify(table, good.assign(sex=1 - good["sex"]), 2, **options).reason


def test_whole_persons_who_lose_rows_pass():
    table = stays()
    table.loc[:2, "id"] = 1
    options = ROLES | {"pseudonym": "id", "protect": "persons", "max_removed": 0.1}
    release = anonymize(table.assign(sex=table["id"] % 2), 3, **options)
    verdict = verify(
        table.assign(sex=table["id"] % 2), release.table, 3, **options, allow_removed=True
    )
    assert verdict.ok, verdict.reason
    assert verdict.removed == release.removed == 3


def test_single_visits_against_brute_force():
    rng, outcomes = np.random.default_rng(0), Counter()
    options = {"quasi": "sex", "keep": "in", "person": "id", "generalize": {"in": Shift(2)}}
    for _ in range(25):
        true, shown = rng.integers(7, size=(2, 4))
        sexes, dates = np.arange(4) // 3, np.datetime64("2020-01-01") + np.array([true, shown])
        table = pd.DataFrame({"id": range(4), "sex": sexes, "in": dates[0]})
        release = pd.DataFrame({"sex": sexes, "in": dates[1]})
        orders = [[*x] for x in permutations(range(4)) if (sexes[[*x]] == sexes).all()]
        fitting = [gaps for x in orders if (gaps := abs(true[x] - shown)).max() <= 2]
        is_true = set(zip(shown, strict=True)) <= set(zip(true, strict=True))
        expected = bool(fitting) and (not is_true or any(gaps.all() for gaps in fitting))
        assert verify(table, release, 1, **options).ok == expected
        outcomes[expected] += 1
    assert min(outcomes[True], outcomes[False]) > 3


def test_containment_against_brute_force():
    rng, outcomes = np.random.default_rng(0), Counter()

    def some(n, n_owners):
        keys = rng.integers(3, size=n).astype(np.uint64)
        days = np.where(keys == 0, NO_DAY, rng.integers(8, size=n))
        return DatedRows(by_first_appearance(rng.integers(n_owners, size=n)), keys, days)

    def rows_of(table, owner, offset=0):
        rows = zip(*table, strict=True)
        return Counter((k, d + offset * (d != NO_DAY)) for who, k, d in rows if who == owner)

    for _ in range(150):
        guests, hosts = some(14, 5), some(40, 3)
        expected = [
            guests.owners.tolist().index(guest)
            for guest in range(guests.owners.max() + 1)
            if not any(
                rows_of(guests, guest, offset) <= rows_of(hosts, host)
                for offset in range(-2, 3)
                for host in range(3)
            )
        ]
        assert list(uncontained(guests, hosts, 2)) == expected
        outcomes[len(expected)] += 1
    assert len(outcomes) > 2


def test_a_person_with_one_row_keeps_their_kept_cells_beside_their_date():
    table = pd.DataFrame(
        {"id": ["A", "B"], "dx": ["flu", "gout"], "day": ["2020-01-10", "2023-01-10"]}
    )
    roles = {"quasi": [], "person": "id", "pseudonym": "id", "keep": ["dx", "day"]}
    roles["generalize"] = {"day": Shift(5)}
    released = anonymize(table, None, **roles).table
    assert verify(table, released, None, **roles).ok
    assert not verify(table, released.assign(dx=released["dx"].to_numpy()[::-1]), None, **roles).ok
