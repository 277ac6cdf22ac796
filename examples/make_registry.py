"""Write q1.csv and q2.csv, two quarterly extracts of a made-up registry."""

import csv
import random

N_FIRST, N_JOINING, N_LEAVING, N_MOVING = 2000, 300, 40, 25
REGIONS = ["North", "East", "South", "West", "Islands"]
DIAGNOSES = ["asthma", "diabetes", "epilepsy", "arthritis"]

rng = random.Random(0)


def patient(number):
    return {
        "patient_id": f"R{number:05d}",
        "phone": f"555-{rng.randrange(10_000):04d}",
        "birth_year": int(rng.triangular(1930, 2005, 1960)),
        "sex": rng.choice("FM"),
        "region": rng.choices(REGIONS, [6, 5, 4, 3, 1])[0],
        "diagnosis": rng.choice(DIAGNOSES),
    }


def write(name, patients):
    with open(name, "w", newline="") as stream:
        writer = csv.DictWriter(stream, list(patients[0]))
        writer.writeheader()
        writer.writerows(patients)
    print(f"{name} has {len(patients)} patients")


patients = [patient(number) for number in range(N_FIRST)]
write("q1.csv", patients)

for leaver in rng.sample(patients, N_LEAVING):
    patients.remove(leaver)
for mover in rng.sample(patients, N_MOVING):
    mover["region"] = rng.choice([each for each in REGIONS if each != mover["region"]])
write("q2.csv", patients + [patient(N_FIRST + number) for number in range(N_JOINING)])
