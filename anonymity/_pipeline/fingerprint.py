"""A digest of a problem, by which ranks and checkpoints know that it is the same one."""

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np


def fingerprint(parts: Iterable[Any]) -> str:
    """The digest of arrays of numbers, and of objects whose `repr` says all about them."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(ascii(part).encode() + b"\0")
    return digest.hexdigest()
