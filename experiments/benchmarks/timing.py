"""Taking a time, and writing it."""

import time
from collections.abc import Callable


def best_time(work: Callable[[], object], budget: float = 0.3) -> float:
    """The least time of as many calls as fit into `budget` seconds, and at least one."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def duration(seconds: float) -> str:
    """In seconds or milliseconds."""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"
