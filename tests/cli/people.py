"""A small register for the tests of the steward's commands."""

import csv
import random

QUASI = ("--quasi", "age,sex,zip")


def write_people(path, n=60):
    rng = random.Random(0)
    rows = [
        {
            "name": f"Person {chr(65 + at % 26)}{chr(97 + at // 26)}",
            "age": rng.randint(30, 45),
            "sex": rng.choice("FM"),
            "zip": rng.choice(["00501", "501", "NA", ""]),
            "diagnosis": rng.choice(["flu", "cold", "gout"]),
            "k": rng.choice(["2", "5.0", " 4", ""]),
        }
        for at in range(n)
    ]
    write_rows(path, rows)
    return path


def write_rows(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def read_rows(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))
