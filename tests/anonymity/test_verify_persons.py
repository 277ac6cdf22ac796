"""`verify(protect="persons")`, against brute force and on faulty releases."""

import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from bmatch.anonymity import Calendar, anonymize, anonymize_file, verify
from bmatch.anonymity._report import candidates as report_check
from bmatch.anonymity._verify.case import Case, Condition
from bmatch.anonymity._verify.config import VerifyConfig
from bmatch.anonymity._verify.histories import Side, fitting
from bmatch.anonymity._verify.region import Region
from bmatch.core._runtime.executor import Executor

N_CASES = 40
WHOLE = {"person": "id", "pseudonym": "id", "protect": "persons"}


def table_of(persons, prefix=""):
    """A person is a list of rows, each a value, a day and a kept cell."""
    rows = [
        (f"{prefix}{number}", value, f"2020-01-{day + 1:02d}", kept)
        for number, own in enumerate(persons)
        for value, day, kept in own
    ]
    return pd.DataFrame(rows, columns=["id", "q", "day", "dx"])


def visits(*histories):
    """One letter for each row, on days that follow each other."""
    return [[(value, day, "flu") for day, value in enumerate(own)] for own in histories]


def checked(persons, released, k, keep=(), **options):
    shown = table_of(released, "p").sample(frac=1, random_state=0)[["id", "q", *keep]]
    options |= {"quasi": "q", "keep": list(keep), "n_threads": 1, **WHOLE}
    return verify(table_of(persons), shown, k, **options)


def fits(own, shown, keep, repeats):
    for chosen in itertools.permutations(own, len(shown)):
        pairs = list(zip(shown, chosen, strict=True))
        same = [at for at, name in ((1, "day"), (2, "dx")) if name in keep and repeats]
        if all(
            cell[0] in ("*", row[0]) and all(cell[at] == row[at] for at in same)
            for cell, row in pairs
        ) and not (
            "day" in keep
            and any(
                a[1] < b[1] and x[1] > y[1] for (a, x), (b, y) in itertools.permutations(pairs, 2)
            )
        ):
            return True
    return False


def assignments(edges):
    each = range(len(edges))
    return [own for own in itertools.permutations(each) if edges[each, own].all()]


def orders(shown, keep):
    """The lists of cells that a released person can be read as."""
    return {
        tuple(row[0] for row in own)
        for own in itertools.permutations(shown)
        if "day" not in keep or all(a[1] <= b[1] for a, b in itertools.pairwise(own))
    }


def reference(persons, released, k, keep):
    """The model or None, the candidates and the disclosed, where nobody lost all rows."""
    n = len(persons)
    edges, kept = (
        np.array([[fits(own, shown, keep, repeats) for shown in released] for own in persons])
        for repeats in (False, True)
    )
    allowed = np.zeros((n, n), bool)
    for own in assignments(edges):
        allowed[range(n), own] = True
    values = [[{row[2] for row in released[at]} for at in np.flatnonzero(x)] for x in allowed]
    sizes = Counter(map(len, released))
    if not (true := assignments(kept)) or min(sizes.values()) < k.min():
        return None, allowed.sum(axis=1), 0
    disclosed = sum(bool(set.intersection(*own)) for own in values) * ("dx" in keep)
    for cells in itertools.product(*(orders(shown, keep) for shown in released)):
        copies = np.array([cells.count(own) for own in cells])
        if any((copies[list(own)] >= k).all() for own in true):
            return "strict", allowed.sum(axis=1), disclosed
    sums = np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))]
    limits = np.c_[np.zeros(n * n), (edges / k[:, None]).ravel()]
    holds = linprog(np.zeros(n * n), A_eq=sums, b_eq=np.ones(2 * n), bounds=limits).status == 0
    return "probabilistic" if holds else None, allowed.sum(axis=1), disclosed


def random_case(rng):
    n, sizes = rng.integers(2, 6), rng.choice([1, 2, 2, 3], 2)
    persons, released = [], []
    hidden, n_days = rng.choice([0.3, 0.6, 0.8]), rng.choice([2, 3, 9])
    for size in sizes[np.arange(n) * 2 // n * (n > 3)]:
        own = [
            (rng.choice(list("aab")), rng.integers(n_days), rng.choice(["flu", "flu", "gout"]))
            for _ in range(size + (rng.random() < 0.2))
        ]
        persons.append(own)
        released.append([("*" if rng.random() < hidden else x, *rest) for x, *rest in own[:size]])
    if rng.random() < 0.1:
        released[0][0] = ("*", released[0][0][1], "gout")
    k = rng.integers(1, 4, n) if rng.random() < 0.3 else np.full(n, 2)
    return persons, released, k


@pytest.mark.parametrize("keep", [(), ("dx",), ("day",), ("day", "dx")])
def test_verdicts_are_those_of_brute_force(keep):
    rng, seen = np.random.default_rng(len("".join(keep))), Counter()
    for _ in range(N_CASES):
        persons, released, k = random_case(rng)
        model, candidates, disclosed = reference(persons, released, k, keep)
        sizes = list(map(len, persons))
        options = {"max_removed": 1, "sensitive": ["dx"] * ("dx" in keep)}
        verdict = checked(persons, released, k.repeat(sizes), keep, **options)
        case = persons, released, k, verdict
        assert (verdict.model if verdict else None) == model, case
        if verdict:
            assert verdict.candidates.tolist() == candidates.repeat(sizes).tolist(), case
            assert verdict.removed == sum(sizes) - sum(map(len, released))
            assert verdict.disclosed == disclosed or keep == ("day",), case
        seen[model] += 1
    assert len(seen) == 3


def test_alignments_with_ties_on_both_sides_are_those_of_brute_force():
    rng, letters = np.random.default_rng(0), "abc*"

    def table(sizes, n_letters):
        persons = [
            [(letters[rng.integers(n_letters)], rng.integers(n_days)) for _ in range(size)]
            for size, n_days in zip(sizes, rng.integers(1, 7, len(sizes)), strict=True)
        ]
        rows = [(at, day, letters.index(x)) for at, own in enumerate(persons) for x, day in own]
        owners, days, codes = np.array(rows, np.int32).T
        return persons, Side(owners, days), codes

    # A spare person of the largest size keeps every pair possible.
    persons, own, values = table([*rng.integers(3, 7, N_CASES), 6], 3)
    released, shown, cells = table(np.minimum([len(x) for x in persons[:-1]], 4), 4)
    spans = np.array([[0, 1], [1, 2], [2, 3], [0, 3]], np.int32)
    region = Region(None, np.arange(len(values)), np.arange(len(cells)), cells < 0)
    case = Case(region, [Condition(values, cells, np.arange(5), spans)], None, None, [], None)
    found = fitting(case, own, shown, None, VerifyConfig(), Executor())
    for cell, rows in zip(found.rows, released, strict=True):
        own_spans = found.spans[found.first_span[cell] : found.first_span[cell + 1]]
        admitted = [any(low <= x < high for low, high in own_spans) for x in found.people]
        assert admitted == [fits(each, rows, ["day"], False) for each in persons], rows


def test_rows_that_are_hidden_one_by_one_fail_together():
    persons = visits("ab", "ac", "bc")
    assert verify(
        table_of(persons),
        table_of(persons, "p")[["id", "q"]],
        2,
        person="id",
        pseudonym="id",
        quasi="q",
    )
    verdict = checked(persons, persons, 2)
    assert not verdict
    assert "3 people have fewer than k" in verdict.reason
    assert verdict.candidates.tolist() == [1] * 6


def test_only_candidates_is_a_failure():
    # Three people each hide behind the same fourth, who can swap with one at a time.
    shown = table_of(visits(["{a|d}"], ["{b|d}"], ["{c|d}"], ["*"]), "p")[["id", "q"]]
    verdict = verify(table_of(visits(*"abcd")), shown, 2, quasi="q", **WHOLE)
    assert (verdict.ok, verdict.model) == (False, "candidates")
    assert verdict.candidates.tolist() == [2, 2, 2, 4]


def test_rows_that_were_aligned_by_value_fail_if_dates_show_their_order():
    persons = visits("ab", "ba")
    assert checked(persons, persons, 2).model == "strict"
    assert not checked(persons, persons, 2, ["day"])
    verdict = checked(persons, visits("**", "**"), 2, ["day"])
    assert verdict.model == "strict"
    assert any("intervals" in note for note in verdict.warnings)
    at_once = [[("a", day, "flu")] * 2 for day in (0, 1)]
    assert not any("intervals" in x for x in checked(at_once, at_once, 2, ["day"]).warnings)


def test_tied_persons_are_shared_out_among_the_orders_that_need_them():
    tied = [[("a", 0, "flu"), ("b", 0, "flu")]]
    persons = visits("ab", "ba", "ba") + tied * 3
    assert checked(persons, persons, 3, ["day"], strict=True).model == "strict"
    assert not checked(persons[:-1], persons[:-1], 3, ["day"], strict=True)


def test_persons_with_a_high_k_are_moved_to_where_ties_leave_room(configure):
    rng, persons, released, k = np.random.default_rng(0), [], [], []
    for cells in itertools.product("ab*", repeat=3):
        for at in range(size := rng.choice([2, 2, 5])):
            days = np.sort(rng.integers(2, size=3))
            values = [rng.choice(["a", "b"]) if x == "*" else x for x in cells]
            persons.append(list(zip(values, days, ["flu"] * 3, strict=True)))
            released.append(list(zip(cells, days, ["flu"] * 3, strict=True)))
            k += [2 if at > 1 else size] * 3
    assert checked(persons, released, k, ["day"], strict=True)
    configure(VerifyConfig(max_reassignments=1))
    assert "rows with equal dates" in checked(persons, released, k, ["day"], strict=True).reason


def test_kept_cells_must_be_repeated_by_the_alignment_that_fits():
    persons = [[("a", 0, "flu"), ("b", 1, "gout")]] * 2
    swapped = [[("a", 0, "gout"), ("b", 1, "flu")]] * 2
    assert checked(persons, persons, 2, ["dx"]).disclosed == 2
    assert "kept cells together" in checked(persons, swapped, 2, ["dx"]).reason
    # With a row removed, nothing else compares the kept cells of an id and its pseudonym.
    persons = [[("a", 0, x), ("a", 1, x)] for x in ("flu", "gout")]
    mixed = [[("a", 0, "flu"), ("a", 1, "gout")]] * 2
    assert not checked(
        [persons[0], [*persons[1], ("a", 2, "gout")]], mixed, 2, ["dx"], max_removed=1
    )


@pytest.mark.parametrize("options", [{"pseudonym": "id"}, WHOLE])
def test_the_kept_cells_of_a_pseudonym_with_one_row_are_compared(options):
    table = table_of([[("a", 0, kept)] for kept in ("flu", "gout", "gout")])
    shown = table_of([[("a", 0, "gout")]] * 3, "p")[["id", "q", "dx"]]
    assert not verify(table, shown, 2, quasi="q", keep="dx", **options)


def test_removed_rows_pass_up_to_their_share():
    persons, released = visits("aa", "aa", "aaa", "b"), visits("aa", "aa", "aa")
    refused = checked(persons, released, 3, max_removed=0.2)
    assert not refused
    assert "raise max_removed (--max-removed) to 0.25, or give allow_removed" in refused.reason
    for options in ({"max_removed": 0.25}, {"allow_removed": True}):
        verdict = checked(persons, released, 3, **options)
        assert (verdict.ok, verdict.removed) == (True, 2)
        assert verdict.candidates.tolist() == [3] * 7 + [0]
        assert "leaves out 2 of the 8 rows" in verdict.guarantee


def test_removal_hides_nobody():
    options = {"allow_removed": True}
    # The longest history stays the longest.
    verdict = checked(visits("aa", "aa", "aaaa"), visits("aa", "aa", "aaa"), 2, **options)
    assert "has 3 rows, and no other pseudonym has that number" in verdict.reason
    # Those who were removed are no candidates.
    assert not checked(visits("a", "a", "b", "b"), visits("a", "b"), 2, **options)
    # Longer histories fit the short ones, but are needed for their own.
    persons = visits("a", "b", "ab", "ab", "abb")
    assert not checked(persons, visits("a", "b", "ab", "ab", "ab"), 2, **options)


def test_a_pseudonym_cannot_be_split_or_merged():
    assert "has 4 persons, but" in checked(visits("aa", "aa"), visits(*"aaaa"), 2).reason
    assert not checked(visits(*"aaaa"), visits("aa", "aa"), 2)


def clinic(seed, n=60, n_days=400):
    rng = np.random.default_rng(seed)
    ids = np.arange(n).repeat(np.minimum(rng.geometric(0.45, n), 9))
    days = np.datetime64("2020-01-01") + rng.integers(n_days, size=len(ids))
    return pd.DataFrame(
        {
            "id": np.where(ids == 0, "", ids.astype(str)),
            "ssn": np.where(ids == 0, "", (ids + 500).astype(str)),
            "doctor": rng.integers(5, size=len(ids)),
            "sex": rng.integers(2, size=n)[ids],
            "ward": rng.integers(3, size=len(ids)),
            "cost": rng.integers(100, size=len(ids)),
            "day": days.astype(str),
            "dx": rng.choice(["flu", "gout", "asthma"], len(ids)),
            "weight": rng.integers(10, 99, n)[ids],
            "k": rng.choice([2, 3, 3, 6], n)[ids],
        }
    )


ROLES = {**WHOLE, "quasi": ["sex", "ward"], "max_removed": 0.5}
HONEST = {
    "nothing kept": {},
    "dates": {"keep": ["day", "dx"]},
    "strict with ties": {"keep": "day", "generalize": {"day": Calendar("year")}, "strict": True},
    "means": {"quasi": ["sex", "cost"], "generalize": {"cost": "mean"}, "keep": "dx"},
    "means with ties": {
        "quasi": ["sex", "cost"],
        "keep": "day",
        "generalize": {"cost": "mean", "day": Calendar("year")},
    },
    "ranges": {"quasi": ["ward", "cost"], "generalize": {"cost": "range", "ward": "set"}},
    "weights": {"sample_weight": "weight", "keep": "dx"},
    "rows alone": {"pseudonym": (), "sample_weight": "weight"},
    "strict rows alone": {"pseudonym": (), "strict": True, "keep": "dx"},
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", HONEST)
@pytest.mark.parametrize("k", [3, "k"])
def test_honest_releases_pass(name, k):
    options = ROLES | HONEST[name]
    release = anonymize(table := clinic(len(name)), k, random_state=0, **options)
    verdict = verify(table, release.table, k, **options, model=release.model)
    assert verdict
    assert verdict.removed == release.removed
    assert not any("order of the input" in note for note in verdict.warnings)
    assert ("only each row alone" in verdict.guarantee) == ("alone" in name)
    assert any("only each row alone" in x for x in verdict.warnings) == ("alone" in name)


def test_rows_alone_need_no_guess_at_the_removed_ones():
    table = table_of(visits("a", "b", "c", "d"))

    def verdict(*cells):
        options = {"quasi": "q", "person": "id", "protect": "persons", "max_removed": 1}
        return verify(table, pd.DataFrame({"q": cells}), 2, **options)

    for ring in itertools.combinations("abcd", 3):
        first, second, third = ring
        last = min(set("abcd") - set(ring))
        cells = [(first, second, last), (second, third, last), (first, third, last)]
        assert verdict(*("{" + "|".join(sorted(own)) + "}" for own in cells))
    assert not verdict("a", "*", "*")


@pytest.mark.filterwarnings("ignore")
def test_only_other_pseudonyms_get_the_warning():
    options = ROLES | {"pseudonym": ["id", "ssn", "doctor"]}
    release = anonymize(table := clinic(0), 3, **options)
    verdict = verify(table, release.table, 3, **options)
    assert [x.split("'")[1] for x in verdict.warnings if "pseudonyms in" in x] == ["doctor"]
    assert "another pseudonym" in verdict.guarantee


@pytest.mark.filterwarnings("ignore")
def test_a_pseudonym_that_is_the_person_by_another_name_joins_rows():
    table, options = clinic(0), ROLES | {"pseudonym": "ssn"}
    verdict = verify(table, anonymize(table, 3, **options).table, 3, **options)
    assert verdict
    assert not any("alone" in note or "pseudonyms in" in note for note in verdict.warnings)
    by_rows = anonymize(table, 3, **options | {"protect": "rows"})
    assert not verify(table, by_rows.table, 3, **options)


def test_weights_may_differ_only_between_persons_that_differ():
    persons = visits("ab", "ab", "ac", "acc")
    table = table_of(persons).assign(weight=8)

    def verdict(*weights):
        shown = table_of(visits("ab", "ab", "ac", "ac"), "p").assign(weight=weights)
        options = {"quasi": "q", "sample_weight": "weight", "max_removed": 0.2, **WHOLE}
        return verify(table, shown[["id", "q", "weight"]], 2, **options)

    assert verdict(7, 9, 7, 9, 10, 10, 10, 10)
    assert "tell them apart" in verdict(7, 9, 9, 7, 10, 10, 10, 10).reason
    assert "add up to 64, but those of the original to 72" in verdict(*[8] * 8).reason
    table, shown = (table_of(visits(*"aabb"), prefix)[["id", "q"]] for prefix in ("", "p"))
    weights = {"weight": [1, 1, 2, 2]}
    assert verify(
        table.assign(**weights), shown.assign(**weights), 2, sample_weight="weight", **WHOLE
    )


def test_means_of_the_remaining_rows_must_be_possible():
    table = table_of(visits([1, 10], [3, 20, 30]))

    def verdict(*means):
        shown = table_of(visits(means, means), "p")[["id", "q"]]
        return verify(table, shown, 2, quasi="q", generalize={"q": "mean"}, max_removed=1, **WHOLE)

    assert verdict(2, 15).candidates.tolist() == [2] * 5
    assert "add up to" in verdict(2, 14).reason


def test_persons_in_the_order_of_the_input_get_the_warning():
    persons = [[("a", 0, f"x{n}"), ("a", 1, f"y{n}")] for n in range(30)]
    table, options = table_of(persons), {"quasi": "q", "keep": "dx", **WHOLE}
    for order, is_warned in ((range(30), True), (np.random.default_rng(0).permutation(30), False)):
        shown = table_of([persons[at][::-1] for at in order], "p")[["id", "q", "dx"]]
        verdict = verify(table, shown, 2, **options)
        assert any("order of the input" in note for note in verdict.warnings) == is_warned


def test_a_released_date_that_cannot_be_read_is_a_verdict():
    table = table_of(visits("aa", "aa"))
    shown = table_of(visits("aa", "aa"), "p")
    shown.loc[2, "day"] = "soon"
    verdict = verify(table, shown, 2, quasi="q", keep=["day", "dx"], **WHOLE)
    assert not verdict
    assert "row 3" in verdict.reason


FLAGS = "-k 3 --quasi sex,ward --keep day,dx --person id --pseudonym id"
PERSONS = "--protect persons --max-removed 0.5"


def test_the_command_and_its_ranks(bmatch, mpiexec, tmp_path):
    clinic(1).to_csv(source := tmp_path / "in.csv", index=False)
    for name, flags, status in (("rows.csv", "", 1), ("persons.csv", PERSONS, 0)):
        made = bmatch("anonymize", source, "-o", tmp_path / name, *f"{FLAGS} {flags}".split())
        assert made.exit_code == 0
        command = ["verify", source, tmp_path / name, *f"{FLAGS} {PERSONS} --json".split()]
        assert (result := bmatch(*command)).exit_code == status
    assert json.loads(result.stdout)["fewest_candidates"] >= 3
    pytest.importorskip("mpi4py")
    on_ranks = mpiexec(2, "-c", "from bmatch.cli.main import main; main()", *command)
    assert json.loads(on_ranks.stdout) == json.loads(result.stdout)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cost", [None, "mean"])
def test_the_report_checks_whole_persons(cost, tmp_path, monkeypatch):
    clinic(2, n_days=3).to_csv(source := tmp_path / "in.csv", index=False)
    columns = {"sex": "quasi", "cost": {"role": "quasi", "generalize": cost} if cost else "quasi"}
    columns |= {"day": "keep", "id": "pseudonym"}
    columns |= dict.fromkeys(["ssn", "doctor", "ward", "dx", "weight", "k"], "drop")
    policy = {"k": 3, "person": "id", "protect": "persons", "max_removed": 0.5}
    arguments = source, tmp_path / "out.csv", policy | {"columns": columns}, tmp_path / "r.json"
    anonymize_file(*arguments)
    found = json.loads(arguments[-1].read_text())["candidates"]
    assert 3 <= found["min"] <= found["max"] <= 60
    case_of = report_check._case

    def with_one_row_moved(records, *others):
        records = records.copy()
        sizes = Counter(records["ids"][:, 0].tolist())
        (longest, _), *_, (shortest, _) = sizes.most_common()
        records["ids"][records["ids"][:, 0] == shortest, 0] = longest
        return case_of(records, *others)

    monkeypatch.setattr(report_check, "_case", with_one_row_moved)
    with pytest.raises(RuntimeError, match="no other pseudonym has that number"):
        anonymize_file(*arguments)


@pytest.mark.filterwarnings("ignore")
def test_diabetes(data):
    table = pd.read_csv(data / "tables" / "diabetic_data.csv.gz", dtype=str, nrows=8000)
    options = {"quasi": ["race", "gender", "age", "admission_type_id"], "keep": "readmitted"}
    options |= {"person": "patient_nbr", "pseudonym": "patient_nbr"}
    for protect, passes in (("rows", False), ("persons", True)):
        release = anonymize(table, 5, protect=protect, **options)
        assert verify(table, release.table, 5, protect="persons", **options).ok == passes
