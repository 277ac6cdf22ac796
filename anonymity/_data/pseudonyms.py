"""Keyed codes in place of an identifier, and the keyed offsets of its dates."""

import hmac
import os
from typing import Any

import numpy as np

from ...core._arrays import Ids, Ints
from ...io._values import Notation
from .._models.secret import KEY_BYTES
from .column import Column
from .texts import Texts

CODE_BYTES = 12  # a billion ids collide with a chance below 1e-11
PREFIX = "p"  # so that no spreadsheet takes a code for a number
# No UTF-8 has this first byte, so the subkey is no id's digest, of which a code shows a part.
_OFFSETS = b"\xffshift by up to %d days"


def checked_key(given: Any) -> bytes:
    """The caller's key, or a fresh one. No seed has a say in it."""
    if given is None:
        return os.urandom(KEY_BYTES)
    if not isinstance(given, bytes):
        raise TypeError(f"pseudonym_key must be bytes, not {type(given).__name__}")
    if len(given) < KEY_BYTES:
        raise ValueError(
            f"pseudonym_key has {len(given)} bytes, but needs {KEY_BYTES} random ones, as from "
            f"secrets.token_bytes({KEY_BYTES}); a short key can be guessed"
        )
    return given


def _digest(key: bytes, text: bytes, typed: bool) -> bytes:
    # A column of whole numbers becomes one of floats as soon as a value is missing.
    return hmac.digest(key, text.removesuffix(b".0") if typed else text, "sha256")


def pseudonyms(column: Column, notation: Notation, key: bytes) -> tuple[list[str], Ids]:
    """The codes, and for each row its cell as `Frame.mixed` takes it. Missing ids stay so.

    A code depends on the key and the id's text alone, so that files can be joined.
    """
    labels, are_missing = list[str](), column.own_notation(notation).are_missing(column.texts)
    cells = np.arange(len(column.texts), dtype=np.int32)
    for code, text in enumerate(column.texts):
        if text is not None and not are_missing[code]:
            digest = _digest(key, text.encode(errors="surrogatepass"), column.typed)
            cells[code] = len(column.texts) + len(labels)
            labels.append(PREFIX + digest[:CODE_BYTES].hex())
    return labels, cells[column.codes]


def offsets_of(ids: Texts, key: bytes, days: int) -> Ints:
    """For each row, a number from -`days` to `days` but 0, which its id and the key alone decide.

    Rows without an id count as one person's. Other `days` give independent offsets.
    """
    subkey, texts = hmac.digest(key, _OFFSETS % days, "sha256"), ids.distinct.to_pylist()
    digests = (
        _digest(subkey, b"" if is_missing else text, ids.typed)[:8]
        for text, is_missing in zip(texts, ids.are_missing.tolist(), strict=True)
    )
    # Of 64 bits, the remainder is uniform to within 1e-14.
    draws = (np.frombuffer(b"".join(digests), ">u8") % np.uint64(2 * days)).astype(np.int64) - days
    return (draws + (draws >= 0))[ids.codes]
