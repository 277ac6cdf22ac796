"""How often `inspect` misses an identifier, and how often it flags an ordinary column."""

from collections.abc import Callable, Iterator
from typing import Any

from bmatch.anonymity import inspect_table

from .harness import Row, case, data_path

LOCALES = {
    "first": ("en_US", "en_GB", "de_DE", "fr_FR"),
    "second": ("es_MX", "it_IT", "nl_NL", "sv_SE", "pl_PL", "en_IN", "pt_BR", "ja_JP"),
}
Maker = Callable[[Any], object]

# Each column has one header for each set of locales.
IDENTIFIERS: list[tuple[str, str, Maker]] = [
    ("Patient Name", "CLIENT_NM", lambda fake: fake.name()),
    ("first_name", "GivenName", lambda fake: fake.first_name()),
    ("Surname", "lastName", lambda fake: fake.last_name()),
    ("E-mail", "contact_email", lambda fake: fake.email()),
    ("Phone", "TelNo", lambda fake: fake.phone_number()),
    ("SSN", "national id", lambda fake: fake.ssn()),
    ("MRN_No", "ChartNumber", lambda fake: fake.bothify("??######").upper()),
    ("patientId", "member_ref", lambda fake: fake.random_int(10_000, 99_999)),
    ("Street", "ADDR_LINE_1", lambda fake: fake.street_address()),
    ("latitude", "geo_lng", lambda fake: fake.latitude()),
    ("IBAN", "bank account", lambda fake: fake.iban()),
    ("notes", "Reason given", lambda fake: fake.paragraph(3)),
]
ORDINARY: list[tuple[str, str, Maker]] = [
    ("age", "AgeYears", lambda fake: fake.random_int(0, 99)),
    ("city", "Town name", lambda fake: fake.city()),
    ("country", "CountryOfBirth", lambda fake: fake.country()),
    ("zip", "postal_code", lambda fake: fake.postcode()),
    ("dob", "birth date", lambda fake: fake.date()),
    ("job", "Occupation", lambda fake: fake.job()),
    ("income", "total_charge", lambda fake: fake.random_int(9_000, 99_000)),
    ("colour_name", "language", lambda fake: fake.language_name()),
    ("ward_id", "site code", lambda fake: fake.bothify("W#")),
    ("diagnosis_code", "ICD10", lambda fake: fake.bothify("?##.#", "EIJK")),
    ("has_email", "phone_consent", lambda fake: fake.boolean()),
    ("visit_no", "num_children", lambda fake: fake.random_int(1, 6)),
]


def _export(locale: str, columns: list[tuple[str, Maker]], n_people: int) -> Any:
    """Each person has four rows, so that no column stands out by differing in every row."""
    import pandas as pd
    from faker import Faker

    fake = Faker(locale)
    fake.seed_instance(0)
    people = {name: [str(make(fake)) for _ in range(n_people)] for name, make in columns}
    return pd.concat([pd.DataFrame(people)] * 4)


def _flags(table: Any) -> list[bool]:
    return [column.identifier is not None for column in inspect_table(table).columns]


@case
def misses_and_false_alarms(quick: bool) -> Iterator[Row]:
    """Noticing identifiers.

    Each made-up export has 200 people from Faker with four rows each, twelve identifiers and twelve
    ordinary columns; without headers, they are called c1, c2 and so on. The two sets differ in
    their locales and headers. In the public tables only the two ids of the diabetes table count as
    identifiers. The headers and labels are model-written, so expect real exports to fare worse.
    """
    for at, (name, locales) in enumerate(LOCALES.items()):
        columns = [(each[at], each[2]) for each in IDENTIFIERS + ORDINARY]
        tables = [_export(locale, columns, 20 if quick else 200) for locale in locales]
        bare = [table.set_axis([f"c{i}" for i in range(len(columns))], axis=1) for table in tables]
        for headers, exports in (("with", tables), ("without", bare)):
            flags = [_flags(table) for table in exports]
            missed = [columns[i][0] for own in flags for i in range(len(IDENTIFIERS)) if not own[i]]
            wrong = [
                columns[i][0] for own in flags for i in range(len(IDENTIFIERS), len(own)) if own[i]
            ]
            yield {
                "tables": f"{len(locales)} exports, {name} set, {headers} headers",
                "missed": f"{len(missed)} of {len(IDENTIFIERS) * len(locales)}",
                "false alarms": f"{len(wrong)} of {len(ORDINARY) * len(locales)}",
                "which were missed": ", ".join(dict.fromkeys(missed)),
                "which were flagged": ", ".join(dict.fromkeys(wrong)),
            }
    names = ["adult.data", "agaricus-lepiota.data", "poker-hand-training-true.data"]
    names += ["arx/adult.csv", "bank-full.csv", "diabetic_data.csv"]
    found = [one for name in names for one in inspect_table(data_path(f"tables/{name}.gz")).columns]
    flagged, ids = {one.name for one in found if one.identifier}, {"encounter_id", "patient_nbr"}
    yield {
        "tables": f"{len(names)} public tables",
        "missed": f"{len(ids - flagged)} of {len(ids)}",
        "false alarms": f"{len(flagged - ids)} of {len(found) - len(ids)}",
        "which were flagged": ", ".join(sorted(flagged - ids)),
    }
