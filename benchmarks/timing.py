"""How the benchmarks measure."""

import resource
import sys
import time
from pathlib import Path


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
    """The most memory that this process has held. Needs Linux or macOS."""
    if sys.platform == "linux":  # there, getrusage would count the peak of the parent too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
