"""Label 1,797 handwritten digits from one label a class, and look at the graph that does it."""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.neighbors import kneighbors_graph
from sklearn.semi_supervised import LabelSpreading

from bmatch.graphlearn import BEdgeCoverGraph, BMatchingGraph, GraphLabelPropagation


def main() -> None:
    X, y = load_digits(return_X_y=True)

    nearest = kneighbors_graph(X, 10)
    degrees = np.diff((nearest + nearest.T).indptr)
    print(f"{'10 nearest neighbours':24}degrees {degrees.min()} to {degrees.max()}")
    for builder in (BMatchingGraph(10), BEdgeCoverGraph(10)):
        degrees = builder.fit(X).degrees_
        name = type(builder).__name__
        print(f"{name:24}degrees {degrees.min()} to {degrees.max()}, gap {builder.gap_:.2%}")

    shown = np.full(len(y), -1)
    first_of_each_class = np.unique(y, return_index=True)[1]
    shown[first_of_each_class] = y[first_of_each_class]
    symmetric = nearest.maximum(nearest.T)
    spreading = LabelSpreading(kernel=lambda *_: symmetric, alpha=0.99, max_iter=2000)
    for model in (spreading, GraphLabelPropagation()):
        right = model.fit(X, shown).transduction_ == y
        print(f"{type(model).__name__:24}{right[shown < 0].mean():.1%} right from 10 labels")


if __name__ == "__main__":
    main()
