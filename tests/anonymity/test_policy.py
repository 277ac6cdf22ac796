from dataclasses import replace
from types import SimpleNamespace

import pytest

from bmatch.anonymity._policy.applied import apply_policy
from bmatch.anonymity._policy.k_rules import KRules
from bmatch.anonymity._policy.policy import ColumnPolicy, read_policy
from bmatch.core._runtime.executor import Executor
from bmatch.io._tables import parse_table

PEOPLE = """\
Name,Age,zip,country,diagnosis,own k
Ann,34,00501,NO,flu,2
Bob,51,501,SE,HIV,
Cid,88,501,NO,hiv,5.0
Dee,?,10001,SE,flu," 4"
Eve,91,10001,SE,cold,
Fay,29,94110,SE,cold,1
"""


@pytest.fixture
def plan(tmp_path):
    def make(text, *flags, table=PEOPLE, version="version: 1\n"):
        (tmp_path / "policy.yaml").write_text(version + text)
        policy = replace(read_policy(tmp_path / "policy.yaml"), overrides=flags)
        file = parse_table(table.encode(), "in.csv")
        applied, n_rows = apply_policy(file, policy), len(file.table)
        rules = KRules(file, policy, applied.missing)
        rules.observe(0, file)
        rules.settle(n_rows, Executor())
        k, make.warnings = (
            rules.k(file, n_rows),
            list(rules.notes(Executor(), applied.shows_values)),
        )
        return SimpleNamespace(**vars(applied), k=k, form_of=applied.form_of)

    return make


def test_roles_weights_and_forms(plan, tmp_path):
    (tmp_path / "countries.csv").write_text("NO;Nordic;*\nSE;Nordic;*\n")
    made = plan("""
k: 2
columns:
  " age": {role: quasi, weight: 2.5, generalize: range}
  ZIP: quasi
  country: {generalize: {hierarchy: countries.csv}}
  diagnosis: keep
""")
    assert (made.quasi, made.kept) == (["Age", "zip", "country"], ["diagnosis"])
    assert (made.dropped, made.weights) == (["Name", "own k"], {"Age": 2.5})
    assert [made.form_of(name) for name in made.quasi] == ["range", "mask", "hierarchy"]


def test_without_a_listed_quasi_identifier_all_other_columns_are_one(plan):
    made = plan("k: 2\nk_column: own k\ncolumns: {name: drop, age: {weight: 2}}")
    assert made.quasi == ["Age", "zip", "country", "diagnosis"]
    assert (made.dropped, made.k_column) == (["Name"], "own k")


def test_flags_override_the_policy_column_by_column(plan):
    text = "k: 2\ncolumns: {age: {role: quasi, weight: 2}, zip: {role: quasi, weight: 3}}"
    made = plan(text, ColumnPolicy("AGE", "keep"), ColumnPolicy("zip", weight=5))
    assert (made.quasi, made.kept, made.weights) == (["zip"], ["Age"], {"zip": 5})
    with pytest.raises(ValueError, match="'Name' has a weight or a form but is not a quasi"):
        plan(text, ColumnPolicy("name", weight=5))


@pytest.mark.parametrize(
    ("text", "k"),
    [
        ("k_column: Own K", [2, 3, 5, 4, 3, 1]),
        ("k_rules: [{when: {diagnosis: HIV}, k: 6}]", [3, 6, 6, 3, 3, 3]),
        ("k_rules: [{when: {zip: 00501}, k: 6}]", [6, 3, 3, 3, 3, 3]),
        ("k_rules: [{when: {country: NO, diagnosis: [flu, cold]}, k: 6}]", [6, 3, 3, 3, 3, 3]),
        ("k_rules: [{when: {age: {min: 88}}, k: 6}]", [3, 3, 6, 3, 6, 3]),
        ("k_rules: [{when: {age: {min: 30, max: 51}}, k: 6}]", [6, 6, 3, 3, 3, 3]),
        ("k_column: own k\nk_rules: [{when: {diagnosis: hiv}, k: 4}]", [2, 4, 5, 4, 3, 1]),
        ("k_rules: [{when: {zip: 501}, k: 6}, {when: {country: NO}, k: 4}]", [4, 6, 6, 3, 3, 3]),
    ],
)
def test_k_by_value_column_and_rule(plan, text, k):
    assert plan("k: 3\n" + text).k.tolist() == k
    assert not plan.warnings


def test_rules_that_protect_less_than_meant_are_pointed_out(plan):
    plan("k: 3\nk_rules:\n- {when: {diagnosis: colt}, k: 6}\n- {when: {zip: 501}, k: 2}")
    missing, unused, low = plan.warnings
    assert "line 4: no row has 'colt' in column 'diagnosis'; did you mean 'cold'?" in missing
    assert "applies to nobody" in unused
    assert "line 5: this rule gives k = 2, less than the default 3" in low


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k: 2\nstrikt: true", "line 3: unknown key 'strikt' in the policy; did you mean 'strict'"),
        ("k: 2\ncolumns:\n  age: {wieght: 2}", "line 4: unknown key 'wieght'.*'weight'"),
        ("k: 2\nsolver: {seed: 1}", "unknown key 'seed'"),
        ("k: 2\ninput: {sep: x}", "unknown key 'sep'"),
        ("k: 2\nk: 3", "line 3: 'k' appears twice"),
        ("k: 2\ncolumns: {age: keep, AGE: drop}", "'AGE' appears twice"),
        ("k: 2\ncolumns: {agee: keep}", "line 3: there is no column 'agee'; did you mean 'Age'"),
        ("k: 2\ncolumns: {age: secret}", "must be one of quasi, keep, drop"),
        ("k: 2\ncolumns: {age: {role: keep, weight: 2}}", "only quasi takes weight"),
        ("k: 2\ncolumns: {age: {weight: -1}}", "must be a positive number"),
        (
            "k: 2\ncolumns: {age: {generalize: bins}}",
            "set, mean or an existing hierarchy file",
        ),
        ("k: 2\ncolumns: [age]", "must be a mapping"),
        ("k: 2.5", "whole number of at least 1"),
        ("k: true", "must be a number"),
        ("k: 7", "k = 7 is more than the 6 rows"),
        ("k: 2\nstrict: maybe", "true or false"),
        ("k: 2\nmarker: *", "line 3: this is not valid YAML.*in quotes"),
        ("k: !!python/object/apply:os.getcwd []", "tags are not allowed"),
        ("k: &loop [*loop]", "single value"),
        ("k: " + "[" * 600, "nested too deeply"),
        ('marker: "\\UFFFFFFFF"', "escape that is no character"),
        ('marker: "\\U00110000"', "escape that is no character"),
        ('marker: "\\ud800"', "line 2: 'marker' has .* half of a character"),
        ('k: "\\ud83d\\ude00"', "must be a number, not '\U0001f600'"),
        ("k: 2\n---\nk: 3", "not valid YAML"),
        ("k: 2\nk_rules: [{k: 3}]", "needs both"),
        ("k: 2\nk_rules: [{when: {age: {min: 9, max: 1}}, k: 3}]", "min no larger than max"),
        (
            "k: 2\nk_rules: [{when: {name: {min: 1}}, k: 3}]",
            "in.csv, line 2.*'Ann' is not a number",
        ),
        ("k: 2\nk_rules: [{when: {zip: 501}, k: 50}]", "line 3: k = 50 is more than the 6 rows"),
        ("k_rules: [{when: {zip: 501}, k: 3}]", "in.csv, line 2: no rule gives this person a k"),
        ("k_column: own k", "in.csv, line 3: the k cell is empty"),
        ("k: 2\nk_column: own k\ncolumns: {own k: keep}", "holds k and is never published"),
    ],
    ids=lambda value: value[:40],
)
def test_a_faulty_policy_is_refused_with_its_place(plan, text, message):
    with pytest.raises(ValueError, match=message):
        plan(text)


def test_the_version_is_required_and_checked_first(plan):
    with pytest.raises(ValueError, match="needs the line `version: 2`"):
        plan("k: 2", version="")
    with pytest.raises(ValueError, match="is 3, but this bmatch reads up to version 2"):
        plan("new_key: 2", version="version: 3\n")


@pytest.mark.parametrize("cell", ["0", "-2", "2.5", "two", "nan", "9", "1e30"])
def test_a_faulty_k_cell_is_given_by_line(plan, cell):
    with pytest.raises(ValueError, match=r"in\.csv, line 4"):
        plan("k_column: k", table=f"who,k\nAnn,1\n\nBob,{cell}\n")
