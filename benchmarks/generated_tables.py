"""Generated tables, and the k that their people ask for."""

from typing import Any

import numpy as np


def drawn_k(low: int, high: int, n: int) -> np.ndarray:
    return np.random.default_rng(0).integers(low, high + 1, n)


def one_hot(codes: np.ndarray, sizes: list[int]) -> np.ndarray:
    return np.hstack([np.eye(size, dtype=np.int8)[codes[:, j]] for j, size in enumerate(sizes)])


def poker_hands(n: int) -> np.ndarray:
    """The suit and the rank (ace first) of five cards as they are dealt."""
    decks = np.random.default_rng(0).permuted(np.tile(np.arange(52, dtype=np.int8), (n, 1)), axis=1)
    return np.stack(np.divmod(decks[:, :5], 13), axis=2).reshape(n, 10)


def _poker_classes(hands: np.ndarray) -> np.ndarray:
    """From 0 for nothing to 9 for a royal flush."""
    suits, ranks = hands[:, ::2], np.sort(hands[:, 1::2], axis=1)
    pairs = ((ranks[:, :, None] == ranks[:, None, :]).sum(axis=(1, 2)) - 5) // 2
    flush = (suits == suits[:, :1]).all(axis=1)
    ace_high = (ranks == [0, 9, 10, 11, 12]).all(axis=1)
    straight = (pairs == 0) & (ace_high | (ranks[:, 4] - ranks[:, 0] == 4))
    kinds = [flush & ace_high, flush & straight, pairs == 6, pairs == 4, flush, straight]
    return np.select(kinds, [9, 8, 7, 6, 5, 4], pairs)


def wide_poker_hands(n: int) -> np.ndarray:
    """Hands and their classes as 95 one-hot columns."""
    hands = poker_hands(n)
    return one_hot(np.column_stack([hands, _poker_classes(hands)]), [4, 13] * 5 + [10])


def census(n: int) -> Any:
    """Made-up people with two numbers and four skewed categories."""
    import pandas as pd

    rng = np.random.default_rng(0)
    columns: dict[str, Any] = {"age": rng.integers(17, 91, n), "hours": rng.poisson(38, n)}
    for name, count in {"sex": 2, "status": 7, "job": 14, "region": 40}.items():
        shares = 1 / np.arange(1, count + 1)
        values = [f"{name} {code}" for code in range(count)]
        columns[name] = rng.choice(values, n, p=shares / shares.sum())
    return pd.DataFrame(columns)


def visits(n: int) -> Any:
    """`n` rows of a third as many people of `census`, whose job may change between visits."""
    rng, people = np.random.default_rng(1), census(n // 3)
    ids = np.sort(rng.integers(len(people), size=n))
    table = people.iloc[ids].reset_index(drop=True).assign(patient_id=ids)
    return table.assign(job=table["job"].where(rng.random(n) < 0.7, rng.permutation(table["job"])))
