"""Write patients.csv and visits.csv, a year of a made-up clinic."""

import csv
import random
from datetime import date, datetime, timedelta

N_PATIENTS = 3000
RETURNS = 0.5  # the chance of one more visit
ZIPS = {"681": 40, "685": 25, "688": 12, "687": 10, "691": 8, "692": 1, "690": 1}
KINDS = {"outpatient": 6, "wellness": 3, "emergency": 1}
REASONS = ["asthma", "diabetes", "fracture", "hypertension", "sinusitis"]

rng = random.Random(0)


def pick(weights):
    return rng.choices(list(weights), weights.values())[0]


def write(name, rows):
    with open(name, "w", newline="") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    print(f"{name} has {len(rows)} rows")


patients, visits = [], []
for number in range(N_PATIENTS):
    patient = f"C{number:06d}"
    born = date(1928, 1, 1) + timedelta(days=int(rng.triangular(0, 95, 55) * 365))
    patients.append(
        {
            "patient": patient,
            "ssn": f"999-{rng.randrange(100):02d}-{rng.randrange(10_000):04d}",
            "birthdate": born.isoformat(),
            "sex": rng.choice("FM"),
            "zip": f"{pick(ZIPS)}{rng.randrange(100):02d}",
        }
    )
    while not visits or visits[-1]["patient"] != patient or rng.random() < RETURNS:
        start = datetime(2024, 1, 1, 8) + timedelta(rng.randrange(366), minutes=rng.randrange(600))
        visits.append(
            {
                "patient": patient,
                "start": start.isoformat(),
                "stop": (start + timedelta(minutes=rng.randrange(15, 240))).isoformat(),
                "kind": pick(KINDS),
                "reason": rng.choice(REASONS),
            }
        )

write("patients.csv", patients)
write("visits.csv", sorted(visits, key=lambda visit: visit["start"]))
