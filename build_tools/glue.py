"""Makes the glue in Cython's C cheap to compile, so that the compiler's time goes to the kernels.

Four fifths of the machine code in a kernel's module only unpacks arguments, counts references and
sets the module up. It runs once a call, yet optimising it would take most of the build. Glue is
known by the names that Cython gives it. What is not recognised stays as it is, so a Cython with
other names makes the build slower and never the kernels.
"""

import re

# Inlined, the release of each reference adds branches to every function that has a kernel in it.
_PROLOGUE = """\
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#undef Py_DECREF
#undef Py_XDECREF
#define Py_DECREF(object) Py_DecRef((PyObject *)(object))
#define Py_XDECREF(object) Py_DecRef((PyObject *)(object))
#ifdef __clang__
#define BMATCH_GLUE __attribute__((optnone))
#else
#define BMATCH_GLUE __attribute__((optimize("O0")))
#endif
"""

# The same for memoryviews. Only the owner is passed: were a slice's address to leave its function,
# loops would have to load its data pointer again after every store.
_COUNTING = """\
#define __PYX_INC_MEMVIEW(slice, have_gil) __Pyx_INC_MEMVIEW(slice, have_gil, __LINE__)
#define __PYX_XCLEAR_MEMVIEW(slice, have_gil) __Pyx_XCLEAR_MEMVIEW(slice, have_gil, __LINE__)
"""
_COUNTING_BY_CALLS = """\
static CYTHON_INLINE void __Pyx_INC_MEMVIEW(__Pyx_memviewslice *, int, int);
static CYTHON_INLINE void __Pyx_XCLEAR_MEMVIEW(__Pyx_memviewslice *, int, int);
__attribute__((noinline, unused)) static void bmatch_hold(void *owner, int have_gil, int line)
{ __Pyx_memviewslice slice = {owner}; __Pyx_INC_MEMVIEW(&slice, have_gil, line); }
__attribute__((noinline, unused)) static void bmatch_drop(void *owner, int have_gil, int line)
{ __Pyx_memviewslice slice = {owner}; __Pyx_XCLEAR_MEMVIEW(&slice, have_gil, line); }
#define __PYX_INC_MEMVIEW(slice, have_gil) bmatch_hold((slice)->memview, have_gil, __LINE__)
#define __PYX_XCLEAR_MEMVIEW(slice, have_gil) \\
    (bmatch_drop((slice)->memview, have_gil, __LINE__), (slice)->memview = NULL)
"""

# Cython starts a definition in the first column, and ends it with a brace there.
_DEFINITION = re.compile(
    r"^static (?P<head>[^;{}=]*\))(\n#.*)*\s*\{$(?P<body>(?s:.*?))^\}", re.MULTILINE
)
_FROM_CYTHON = re.compile(r"\b__[Pp]yx_\w+\(")
_DEF, _CDEF = re.compile(r"\b__pyx_pf_\w+\("), re.compile(r"\b__pyx_(f|fuse)_\w+\(")
# A loop, or the release of the GIL, after which a loop from a header may be inlined by force.
_WORK = re.compile(r"\b(for|while) \(|PyEval_SaveThread|Py_UNBLOCK_THREADS")
_PYTHON_TYPE = re.compile(r"\bPy\w*Object\b")


def _is_glue(head: str, body: str) -> bool:
    if _DEF.search(head):
        return not _WORK.search(body)
    if _CDEF.search(head):
        return "__Pyx_PyObject_GetAttrStr" in body and not _WORK.search(body)
    # Of Cython's own helpers, kernels call only inline ones that take and give plain C values.
    is_plain = "CYTHON_INLINE" in head and not _PYTHON_TYPE.search(head)
    return bool(_FROM_CYTHON.search(head)) and not is_plain


def with_cheap_glue(code: str) -> str:
    """C that does the same, and has every loop of ours optimised as before."""

    def marked(found: re.Match[str]) -> str:
        return "BMATCH_GLUE " * _is_glue(found["head"], found["body"]) + found[0]

    return _PROLOGUE + _DEFINITION.sub(marked, code).replace(_COUNTING, _COUNTING_BY_CALLS)
