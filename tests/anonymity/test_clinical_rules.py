"""A bottom year, pooled prefixes, and tables without quasi-identifiers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from bmatch.anonymity import Bands, Calendar, Prefix, anonymize, verify
from bmatch.anonymity._policy.forms import parse_form
from tests.anonymity.routes import small_sizes

pytestmark = pytest.mark.filterwarnings("ignore::bmatch.anonymity.RiskWarning")

DAYS = ["1899-05-02", "1936-12-31", "1937-01-01", "1939-07-04", "1940-01-01"]
ZIPS = ["03601", "05901", "00012", "03701", "00501", "10001"]


def labels(cells, form):
    table = pd.DataFrame({"n": range(len(cells)), "quasi": cells, "kept": cells})
    options = {"keep": ["n", "kept"], "generalize": {"quasi": form, "kept": form}}
    release = anonymize(table, 1, **options).table.sort_values("n")
    assert release["quasi"].tolist() == release["kept"].tolist()
    assert verify(table, release, 1, **options)
    if not isinstance(form, Prefix):
        assert verify(table[["n", "quasi"]], release[["n", "quasi"]], 1, keep="n")
    return release["quasi"].tolist()


def test_all_dates_before_the_bottom_have_one_label_at_every_level():
    form = Calendar("month", bottom=1937)
    assert labels(DAYS, form) == ["<1937", "<1937", "1937-01", "1939-07", "1940-01"]
    assert labels(DAYS, form.at(2)) == ["<1937", "<1937", "1937", "1939", "1940"]
    assert labels(DAYS, form.at(3)) == ["<1937", "<1937", "1937-1939", "1937-1939", "1940s"]
    assert labels(DAYS[2:], Calendar("decade", bottom=1939)) == ["<1939", "1939", "1940s"]
    assert labels([1925, 1941], Calendar("decade", bottom=1940)) == ["<1940", "1940s"]


def test_pooled_prefixes_never_show_a_digit():
    form = Prefix(3, pool=["036", "059"])
    assert labels(ZIPS, form) == ["000**"] * 3 + ["037**", "005**", "100**"]
    assert labels(ZIPS, form.at(1)) == ["000**"] * 3 + ["03***", "00***", "10***"]
    assert labels(["036", "059", "100"], form) == ["000", "000", "100"]
    assert set(anonymize([["03601"], ["03701"]], 2, generalize={0: form}).table[:, 0]) == {"*"}
    assert "give its form" in verify([["03601"], ["05902"]], [["000**"]] * 2, 2).reason
    assert not verify([["03601"], ["03701"]], [["03***"]] * 2, 2, generalize={0: form})


@pytest.mark.parametrize("fixed", [False, True, "auto"])
def test_the_solver_widens_them_to_true_labels(fixed):
    rng = np.random.default_rng(0)
    born = pd.Timestamp(1930, 1, 1) + pd.to_timedelta(rng.integers(9000, size=90), "D")
    zips = [f"0{number}01" for number in rng.integers(30, 62, size=90)]
    table = pd.DataFrame({"n": range(90), "born": born, "zip": zips})
    forms = {
        "born": Calendar("year", bottom=1937, fixed=fixed),
        "zip": Prefix(3, pool=["036", "059", "060"], fixed=fixed),
    }
    release = anonymize(table, 4, keep="n", strict=True, generalize=forms).table.sort_values("n")
    assert verify(table, release, 4, keep="n", strict=True, generalize=forms)
    assert verify(table, release, 4, keep="n", strict=True, generalize={"zip": forms["zip"]})
    for day, cell in zip(born, release["born"], strict=True):
        decade = "1937-1939" if day.year < 1940 else f"{day.year // 10}0s"
        assert cell in ({"<1937", "*"} if day.year < 1937 else {str(day.year), decade, "*"})
    for code, cell in zip(zips, release["zip"], strict=True):
        is_pooled = code[:3] in ("036", "059", "060")
        assert cell in ("000**", "*") if is_pooled else code.startswith(cell.rstrip("*"))


def test_spellings_and_bad_forms():
    for text, form in {
        "calendar:year:<1937:auto": "Calendar('year', bottom=1937).at(0, fixed='auto')",
        "prefix:2:pool=AB/03:fixed": "Prefix(2, pool=['03', 'ab']).at(0, fixed=True)",
        "shift": "Shift(days=180)",
        "Shift:30": "Shift(days=30)",
    }.items():
        assert repr(parse_form(text).build()) == form
    for text, problem in {
        "calendar:year:<37": "a year such as 1937",
        "calendar:year:<soon": "calendar:year:<1937",
        "calendar:year:2020+": "only bands",
        "prefix:3:pool=36": "leading zeros",
        "bands:5:pool=1": "only a prefix",
        "shift:1.5": "shift:180",
        "shift:9:auto": "no levels",
    }.items():
        with pytest.raises(ValueError, match=problem):
            parse_form(text)
    for pool in ([36], 36):
        with pytest.raises(TypeError, match="as text"):
            Prefix(3, pool=pool)
    note = anonymize([[3601], [3602]], 1, generalize={0: Prefix(3, pool="036")}).warnings
    assert "stored as numbers" in note[0]


def test_forms_that_version_0_2_pickled_still_work():
    calendar, prefix = Calendar.__new__(Calendar), Prefix.__new__(Prefix)
    vars(calendar).update(_first=3, fixed=False)
    vars(prefix).update(_length=3, fixed=False)
    calendar, prefix = pickle.loads(pickle.dumps((calendar, prefix)))
    assert (repr(calendar), repr(prefix)) == ("Calendar('year')", "Prefix(3)")
    assert labels(DAYS[:1], calendar) + labels(ZIPS[:1], prefix) == ["1899", "036**"]


VISITS = pd.DataFrame({"id": np.arange(300) // 3, "cost": range(300), "name": "x"})
ROLES = {"quasi": [], "keep": "cost", "pseudonym": "id"}


@pytest.mark.parametrize("k", [None, 1000])
def test_a_table_without_quasi_identifiers_claims_nothing(k, configure):
    configure(*small_sizes())
    release = anonymize(VISITS, k, **ROLES)
    table = release.table
    assert table["cost"].tolist() != sorted(table["cost"]) == list(range(300))
    assert table.groupby("id")["cost"].agg(np.ptp).tolist() == [2] * 100
    assert (release.model, release.risk.min(), release.mask.shape) == ("none", 1, (300, 0))
    assert repr(release) == "Release(300 rows, no guarantee)"
    verdict = verify(VISITS, table, k, **ROLES)
    for each in (release, verdict):
        assert each.guarantee.startswith("None")
        assert "no guarantee of its own" in each.warnings[0]
    assert (verdict.ok, verdict.model) == (True, "none")
    assert verify(VISITS, table[9:], k, **ROLES, allow_removed=True).removed == 9
    for wrong, reason in (
        (table.assign(id=VISITS["id"]), "one of the ids"),
        (table.assign(cost=table["cost"] + 1), "which is kept"),
        (table.assign(cost=range(300)), "not the original's"),
    ):
        assert reason in verify(VISITS, wrong, k, **ROLES).reason


def test_what_such_a_table_takes_and_refuses():
    banded = anonymize(VISITS, None, **ROLES, generalize={"cost": Bands(200)})
    assert set(banded.table["cost"]) == {"0-199", "200-399"}
    assert anonymize(VISITS[["id"]], None, pseudonym="id").table["id"].nunique() == 100
    with pytest.raises(TypeError, match="not None"):
        anonymize(VISITS, None, pseudonym="id")
    for demand in (
        {"strict": True},
        {"model": "probabilistic"},
        {"t_closeness": 0},
        {"fill": True},
        {"sample_weight": "cost"},
        {"protect": "persons", "person": "id"},
    ):
        with pytest.raises(ValueError, match=f"{next(iter(demand))} needs a quasi-identifier"):
            anonymize(VISITS, 2, **ROLES | demand)
