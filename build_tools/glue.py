"""Marks the glue in Cython's C, so that the C compiler spends its time on the kernels.

Four fifths of the machine code in a kernel's module only unpacks arguments, counts references and
sets the module up. It runs once a call, yet optimising it took most of the build. Glue is known by
the names that Cython gives it. Whatever is not recognised is optimised, so a Cython with other
names makes the build slower and never the kernels.
"""

import re

# A call in place of each inlined release of a reference spares the optimiser most of its branches.
_MACRO = """\
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#undef Py_DECREF
#undef Py_XDECREF
#define Py_DECREF(object) Py_DecRef((PyObject *)(object))
#define Py_XDECREF(object) Py_DecRef((PyObject *)(object))
#if defined(__clang__)
#define BMATCH_GLUE __attribute__((optnone))
#elif defined(__GNUC__)
#define BMATCH_GLUE __attribute__((optimize("O0")))
#else
#define BMATCH_GLUE
#endif
"""

# Cython starts a definition in the first column, and ends it with a brace there.
_DEFINITION = re.compile(r"^static (?P<head>[^;{}=]*\))\s*\{$(?P<body>.*?)^\}", re.M | re.S)
# The wrappers of `def` functions, the slots of types, and the module's start.
_ALWAYS = re.compile(r"\b__(pyx_(pw|tp|pymod|m)_|Pyx_(modinit_|Init|CreateCodeObjects))\w*\(")
_DEF_BODY = re.compile(r"\b__pyx_pf_\w+\(")
_WORK = re.compile(r"\b(for|while) \(|PyEval_SaveThread|Py_UNBLOCK_THREADS")
# Cython's own helpers, of which kernels call only those that take and give plain C values.
_HELPER = re.compile(r"\b__[Pp]yx_(?!f_|pf_|fuse_)\w+\(")
_PYTHON_TYPE = re.compile(r"\bPy\w*Object\b")


def _is_glue(head: str, body: str) -> bool:
    if _ALWAYS.search(head):
        return True
    if _DEF_BODY.search(head):
        return not _WORK.search(body)
    return bool(_HELPER.search(head) and _PYTHON_TYPE.search(head))


def with_glue_marked(code: str) -> str:
    """The same C, with its glue exempt from optimisation."""

    def marked(found: re.Match[str]) -> str:
        return "BMATCH_GLUE " * _is_glue(found["head"], found["body"]) + found[0]

    return _MACRO + _DEFINITION.sub(marked, code)
