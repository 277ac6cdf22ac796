"""Which points should be labelled? Exemplars against a random draw, on scikit-learn's digits.

Both get the same number of labels, and GraphLabelPropagation infers the rest. Accuracy is measured
on the points that have no label.
"""

import numpy as np
from sklearn.datasets import load_digits

from bmatch.graphlearn import GraphLabelPropagation, SubsetSelector

BUDGETS = (10, 20, 50, 100)
N_DRAWS = 5


def accuracy(X: np.ndarray, y: np.ndarray, labelled: np.ndarray) -> float:
    shown = np.full(len(y), -1)
    shown[labelled] = y[labelled]
    inferred = GraphLabelPropagation().fit(X, shown).transduction_
    return float(np.mean((inferred == y)[shown == -1]))


def main() -> None:
    X, y = load_digits(return_X_y=True)
    rng = np.random.default_rng(0)
    # The selector never sees y. Its order is greedy, so every prefix is the choice for its size.
    order = SubsetSelector(max(BUDGETS)).fit(X).indices_
    print(f"Accuracy on {len(X):,} digits; random is the mean of {N_DRAWS} draws.")
    print("labels  chosen  random  gain (points)")
    for budget in BUDGETS:
        chosen = accuracy(X, y, order[:budget])
        draws = [rng.choice(len(X), budget, replace=False) for _ in range(N_DRAWS)]
        random = np.mean([accuracy(X, y, draw) for draw in draws])
        print(f"{budget:6}  {chosen:6.1%}  {random:6.1%}  {100 * (chosen - random):+5.1f}")


if __name__ == "__main__":
    main()
