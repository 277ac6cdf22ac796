"""Damages a file at random. BMATCH_FUZZ says how often a test does so."""

import os

PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r \"'#%&*,-.019:;=?@[\\]e{|}~\x1a\x80\xff"),
    *(letter.encode() for letter in "\ufeff\xa0\u2028\u0663\xb2\u2212\x85"),
    *(b"", b"\r\n", b"\n\n", b'""', b"\xff\xfe", b"sep=", b"nan", b"inf", b"1e999", b"9" * 30),
    *(b"9" * 5000, b"[" * 2000, b"&a ", b"*a", b"<<: ", b"!!int ", b"---\n", b'"\\ud800"'),
    *(b'"\\UFFFFFFFF"', b'"\\0"', b'",["'),
]


def damage(content, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        piece = PIECES[rng.integers(len(PIECES))]
        content = content[:at] + piece + content[at + rng.choice([0, 1, 1, 1, 2, 30]) :]
    return content


def trials(usual):
    return range(int(os.environ.get("BMATCH_FUZZ", usual)))
