"""Factors that any thread may drop."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from scipy import sparse

from shared.numerics.sparse_lu import SparseLu


def test_it_solves_and_refuses_as_scipy_does():
    factors = SparseLu(sparse.csc_array([[2.0, 1.0], [0.0, 4.0]]))
    assert factors.solve(np.array([4.0, 8.0])) == pytest.approx([1, 2])
    assert factors.perm_c.base is None
    with pytest.raises(RuntimeError, match="singular"):
        SparseLu(sparse.csc_array([[1.0, 1.0], [1.0, 1.0]]))


def test_factors_are_freed_on_the_thread_that_made_them(monkeypatch):
    threads, freed = [], threading.Event()

    class Factors:
        def __init__(self):
            threads.append(threading.current_thread())

        def __del__(self):
            threads.append(threading.current_thread())
            freed.set()

    monkeypatch.setattr("scipy.sparse.linalg.splu", Factors)
    kept = [SparseLu()]
    threading.Thread(target=kept.clear).start()
    assert freed.wait(60)
    assert threads[0] is threads[1]


def test_a_program_that_still_holds_factors_ends_cleanly():
    program = """
from scipy import sparse
from shared.numerics.sparse_lu import SparseLu
kept = SparseLu(sparse.eye_array(3, format="csc"))
try:
    SparseLu(sparse.csc_array([[1.0, 1.0], [1.0, 1.0]]))
except RuntimeError:
    print("singular")
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "singular\n", "")
