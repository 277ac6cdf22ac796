import json

import pytest

from bmatch.io._tables import parse_table

IMPORT_IDS = ",".join('"' + json.dumps({"ImportId": x}).replace('"', '""') + '"' for x in "ab")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Q1,Q2\nYour town,Your job\n{IMPORT_IDS}\nOslo,cook\nLund,nurse\n", ["Q1", "Q2"]),
        ("Q1,Q2\nHow old are you?,Sex\n30,F\n41,M\n", ["Q1", "Q2"]),
        ("Q1,Q2\nWhere do you live?,Do you smoke?\nOslo,no\nLund,yes\n", ["Q1", "Q2"]),
        (
            "Id,Pets,,Sex\n,Cat,Dog,Response\n1,Cat,,F\n2,,Dog,M\n",
            ["Id", "Pets - Cat", "Pets - Dog", "Sex"],
        ),
        (
            "Diet?,,Sex,Age\nResponse,Other,Response,Response\nA,,F,30\nB,x,M,41\n",
            ["Diet?", "Diet? - Other", "Sex", "Age"],
        ),
        (
            "A,,B,\npre,post,pre,post\n1,2,3,4\n5,6,7,8\n",
            ["A - pre", "A - post", "B - pre", "B - post"],
        ),
    ],
)
def test_several_header_rows_are_recognised_with_a_note(text, names):
    file = parse_table(text.encode(), "f")
    assert (file.table.column_names, len(file.table)) == (names, 2)
    assert "the header has" in file.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "kind,town\nResponse,Oslo\nQuery,Lund\nResponse,Graz\n",
        "ask,who\nWhy?,Ann\nHow?,Bo\nWhen?,Cy\n",
        "name,,town\nAnn,x,Oslo\nBo,y,Lund\nCy,,Graz\n",
        "age,town\nunknown,Oslo\n30,Lund\n41,Graz\n",
    ],
)
def test_a_first_person_is_not_taken_for_a_header(text):
    assert len(parse_table(text.encode(), "f").table) == 3
