"""The three applications, on generated data and on scikit-learn's digits."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.datasets import load_digits

from bmatch.balancer import assign
from bmatch.graphlearn import BEdgeCoverGraph, GraphLabelPropagation


def balance(rng: np.random.Generator) -> None:
    print("== balancer: 8,000 tasks on 1,000 ranks")
    costs = rng.lognormal(0, 0.5, 8000)
    round_robin = np.bincount(np.arange(8000) % 1000, costs).max()
    result = assign(costs, 1000)
    print(f"round robin finishes at {round_robin:.3f}, bmatch at {result.value:.3f}")
    print(f"no assignment finishes before {result.bound:.3f}")


def anonymise(rng: np.random.Generator) -> None:
    print("\n== anonymity: 2,000 generated patients, who each ask for a k from 2 to 10")
    columns = {
        "age": rng.integers(18, 80, 2000),
        "sex": rng.choice(["F", "M"], 2000),
        "district": rng.choice(["north", "east", "south", "west"], 2000),
        "diagnosis": rng.choice(["asthma", "flu", "migraine"], 2000),
        "k": rng.integers(2, 11, 2000),
    }
    with tempfile.TemporaryDirectory() as folder:
        with open(Path(folder, "patients.csv"), "w", newline="") as file:
            csv.writer(file).writerows([columns, *zip(*columns.values(), strict=True)])
        for command in (
            "anonymize patients.csv -o release.csv --k-column k --keep diagnosis",
            "verify patients.csv release.csv --k-column k --quasi age,sex,district",
        ):
            print(f"$ bmatch {command}", flush=True)
            subprocess.run(
                [sys.executable, "-m", "bmatch", *command.split()], cwd=folder, check=True
            )
        print("$ head -5 release.csv")
        print(*Path(folder, "release.csv").read_text().splitlines()[:5], sep="\n")


def learn(rng: np.random.Generator) -> None:
    print("\n== graphlearn: 1,797 digits, 10 of each labelled")
    X, truth = load_digits(return_X_y=True)
    y = np.full(len(truth), -1)
    for digit in range(10):
        y[rng.choice(np.flatnonzero(truth == digit), 10, replace=False)] = digit
    degrees = BEdgeCoverGraph(b=10, mode="connectivity").fit_transform(X).sum(axis=1)
    print(f"degrees in the cover graph: {degrees.min():.0f} to {degrees.max():.0f}")
    predicted = GraphLabelPropagation().fit(X, y).transduction_
    print(f"accuracy on the others: {np.mean((predicted == truth)[y == -1]):.1%}")


if __name__ == "__main__":
    for application in (balance, anonymise, learn):
        application(np.random.default_rng(0))
