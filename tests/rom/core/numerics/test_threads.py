import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rom.core.numerics import only_numpys_threads


def threads(folder):
    return [x["num_threads"] for x in threadpool_info() if folder in x["filepath"]]


def test_scipys_threads_rest_and_come_back():
    with only_numpys_threads():  # which loads SciPy's BLAS
        if not threads("scipy.libs"):
            pytest.skip("this SciPy has no BLAS of its own")
    with threadpool_limits(2):
        with only_numpys_threads():
            assert (threads("numpy.libs"), threads("scipy.libs")) == ([2], [1])
        assert threads("scipy.libs") == [2]
