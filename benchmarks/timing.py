"""How the benchmarks measure."""

import resource
import sys
import time


def best_time_s(work, repeats):
    """The shortest of several runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def time_ratio(work, reference, repeats):
    """Best time over best time, both warm. The two take turns, so a busy moment hits both alike."""
    work(), reference()
    times = [(best_time_s(work, 1), best_time_s(reference, 1)) for _ in range(repeats)]
    return min(own for own, _ in times) / min(other for _, other in times)


def peak_mb():
    """The most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
