"""The file that keeps a key for pseudonyms between runs."""

import os
import re
import secrets
import stat
from pathlib import PurePath

from ...core._runtime.recording import warn
from ...io._atomic import StrPath
from .._models.choice import RiskWarning
from .._models.secret import KEY_BYTES

_LONGEST = 4096  # bytes


def load_key(path: StrPath) -> bytes:
    """The key in a file of hexadecimal digits, which is made if it does not exist."""
    name = PurePath(path).name  # a report must not say where a key lies
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        key = read_key(path)
        warn(
            f"the key in {name} is used again, so the pseudonyms join this release with any other "
            "under it, and k does not cover rows that are joined; unless readers must be able to "
            "link the releases, use a new key",
            RiskWarning,
        )
        return key
    key = secrets.token_bytes(KEY_BYTES)
    with open(descriptor, "w") as stream:
        stream.write(f"{key.hex()}\n")
        stream.flush()
        os.fsync(descriptor)
    warn(f"{name} is a new key; whoever has it can test any id against the pseudonyms")
    return key


def read_key(path: StrPath) -> bytes:
    """The key in a file that exists, for a release that is meant to be joined with others."""
    with open(path, "rb") as stream:
        if os.fstat(stream.fileno()).st_mode & (stat.S_IRWXG | stat.S_IRWXO):
            raise ValueError(
                f"others have access to the key file {path}; run `chmod 600` on it, or make a new "
                "key if they may have read it"
            )
        text = stream.read(_LONGEST).decode("utf-8-sig", "replace").strip()
    if not re.fullmatch(rf"([0-9a-fA-F]{{2}}){{{KEY_BYTES},}}", text):
        raise ValueError(
            f"{path} is not a key file, which has {2 * KEY_BYTES} hexadecimal digits; "
            "name one that does not exist, and it is made"
        )
    return bytes.fromhex(text)
