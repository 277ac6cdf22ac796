"""Every way to hold an array gives one answer, also from several threads, and is left alone."""

import functools
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp

from tests.hardening.calls import CALLS

N_THREADS = 3


def parts(array):
    return [array.data, array.indices, array.indptr] if sp.issparse(array) else [array]


def on_each_part(change):
    def form(array):
        if not sp.issparse(array):
            return change(array)
        matrix = array.copy()
        matrix.data, matrix.indices, matrix.indptr = map(change, parts(matrix))
        return matrix

    return form


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def retyped(kind, dtype):
    return on_each_part(
        lambda array: array.astype(dtype if array.dtype.kind == kind else array.dtype)
    )


def empty(array):
    """No rows, and no columns either if it was square."""
    return array[:0, :0] if array.shape == 2 * array.shape[:1] else array[:0]


FORMS = {
    "plain": on_each_part(np.copy),
    "read-only": on_each_part(read_only),
    "strided": on_each_part(lambda array: np.repeat(array[::-1], 2, axis=0)[::-2]),
    "column-major": on_each_part(lambda array: array.copy("F")),
    "float32": retyped("f", np.float32),
    "int64": retyped("i", np.int64),
}


@functools.cache
def expected(name):
    return CALLS[name](FORMS["plain"])


def check_answer(name, answer, rtol=0):
    for found, wanted in zip(answer, expected(name), strict=True):
        np.testing.assert_allclose(np.asarray(found, float), np.asarray(wanted, float), rtol=rtol)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", CALLS)
def test_the_answer_is_the_same_and_the_input_is_left_alone(name, form):
    passed = []

    def remembering(array):
        array = FORMS[form](array)
        passed.append((array, [(part.copy(), part.flags.writeable) for part in parts(array)]))
        return array

    check_answer(name, CALLS[name](remembering), 1e-5 if form == "float32" else 0)
    for array, before in passed:
        for part, (values, writeable) in zip(parts(array), before, strict=True):
            np.testing.assert_array_equal(part, values, strict=True)
            assert part.flags.writeable == writeable


@pytest.mark.parametrize("name", CALLS)
def test_empty_arrays_give_an_empty_answer_or_our_own_error(name):
    try:
        answer = CALLS[name](empty)
    except ValueError as error:
        # An error that escapes from NumPy or a kernel says nothing about the argument.
        origin = traceback.extract_tb(error.__traceback__)[-1]
        assert origin.line.startswith("raise") and "/numpy/" not in origin.filename
        assert "/scipy/" not in origin.filename
    else:
        assert np.size(answer[0]) == 0 or not np.any(answer[0]) or name == "matching_tradeoff"


@pytest.mark.parametrize("name", CALLS)
def test_threads_that_share_their_input_agree(name):
    start = threading.Barrier(N_THREADS)

    def call(_):
        start.wait()
        return CALLS[name](lambda array: array)

    expected(name)
    with ThreadPoolExecutor(N_THREADS) as pool:
        for answer in pool.map(call, range(N_THREADS)):
            check_answer(name, answer)
