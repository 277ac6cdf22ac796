"""Publish a made-up patient table, with a higher k for the people who asked for one."""

import numpy as np
import pyarrow as pa

from bmatch.anonymity import Hierarchy, anonymize, verify

REGIONS = {"Oslo": "East", "Drammen": "East", "Bergen": "West", "Stavanger": "West"}


def patients(n: int) -> pa.Table:
    rng = np.random.default_rng(0)
    return pa.table(
        {
            "patient": np.arange(n),
            "age": rng.integers(18, 91, n),
            "town": rng.choice(list(REGIONS), n, p=[0.5, 0.1, 0.3, 0.1]),
            "job": rng.choice(["clerk", "cook", "driver", "nurse", "teacher", "welder"], n),
            "sex": rng.choice(["f", "m"], n),
            "diagnosis": rng.choice(["asthma", "diabetes", "fracture", "migraine"], n),
            "k": rng.choice([3, 10], n, p=[0.9, 0.1]),
        }
    )


def main() -> None:
    table = patients(1000)
    roles = {"quasi": ["age", "town", "job", "sex"], "keep": ["diagnosis"]}
    forms = {"age": "range", "town": Hierarchy(REGIONS.items()), "job": "set"}
    for title, model in [
        ("Masked", {}),
        ("Generalised", {"generalize": forms}),
        ("Generalised, strict", {"generalize": forms, "strict": True}),
    ]:
        release = anonymize(table, "k", **roles, **model)
        print(f"{title}: {release}")
        print(f"  {release.guarantee}")
        print(f"  Risk: {release.risk.max():.1%} at most, {release.risk.mean():.1%} on average.")
        print(f"  {verify(table, release.table, 'k', **roles, **model)}")
        for row in release.table.slice(0, 4).to_pylist():
            print("   ", *(f"{cell!s:16}" for cell in row.values()))


if __name__ == "__main__":
    main()
