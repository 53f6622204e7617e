"""Keeping NumPy's and SciPy's threads out of each other's way.

Their wheels each bring a BLAS, whose threads spin for a while after every call. Work that
alternates between the two then takes up to three times as long as with no threads at all.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path

from threadpoolctl import ThreadpoolController


@contextmanager
def only_numpys_threads() -> Iterator[None]:
    """Give SciPy's own BLAS one thread, unless it shares NumPy's. This is also a decorator."""
    with _scipys_blas().limit(limits=1):
        yield


@cache
def _scipys_blas() -> ThreadpoolController:
    import_module("scipy.linalg")
    pools = ThreadpoolController()
    paths = [pool["filepath"] for pool in pools.info()]
    return pools.select(
        filepath=[x for x in paths if {"scipy", "scipy.libs"} & {*Path(x).parts[-3:]}]
    )
