"""Timing, memory and reporting, shared by the benchmarks.

Times on a shared machine drift by a factor of two, so only ratios from one run are targets.
"""

import functools
import threading
import time
import tracemalloc

import numba
import psutil

from napari_tomolab._kernels.pool import run_chunks, thread_count
from napari_tomolab._kernels.simd import LANES, splat, sum_lanes


def best_time(job, repeats=5, warm_up=True):
    """The shortest of `repeats` runs in seconds, after one that compiles."""
    if warm_up:
        job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def extra_memory(job):
    """The most bytes that `job` holds: by the resident size or by NumPy's count, if that is more.

    The resident size misses memory that the allocator had kept from an earlier job.
    """
    process, finished = psutil.Process(), threading.Event()
    before = peak = process.memory_info().rss

    def watch():
        nonlocal peak
        while not finished.wait(0.001):
            peak = max(peak, process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    tracemalloc.start()
    try:
        job()
        counted = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        finished.set()
        watcher.join()
    return max(peak - before, counted)


@numba.njit(nogil=True)
def _multiply_add(rounds, factor):
    # Ten separate chains hide the instruction's latency.
    a, b, c, d, e = splat(0.0), splat(1.0), splat(2.0), splat(3.0), splat(4.0)
    f, g, h, i, j = splat(5.0), splat(6.0), splat(7.0), splat(8.0), splat(9.0)
    k = splat(factor)
    for _ in range(rounds):
        a, b, c, d, e = a * k + k, b * k + k, c * k + k, d * k + k, e * k + k
        f, g, h, i, j = f * k + k, g * k + k, h * k + k, i * k + k, j * k + k
    return sum_lanes(a + b + c + d + e + f + g + h + i + j)


@functools.cache
def multiply_add_peak():
    """The float32 multiply-adds a second that all cores reach together."""
    rounds, threads = 20_000_000, thread_count()
    seconds = best_time(lambda: run_chunks(lambda *_: _multiply_add(rounds, 0.5), threads, 1))
    return 10 * LANES * rounds * threads / seconds


def report_peak_share(kernel, multiply_adds, seconds):
    """Print the share of the peak reached, counting the multiply-adds that the formula needs."""
    rate, peak = multiply_adds / seconds, multiply_add_peak()
    print(f"{kernel}: {rate / 1e9:.1f} of {peak / 1e9:.0f} G multiply-adds/s, {rate / peak:.0%}")


def report_ratio(job, seconds, peer, peer_seconds, target=None):
    """Print how many times as fast as `peer` Tomolab is, and whether that meets `target`."""
    ratio = peer_seconds / seconds
    goal = "" if target is None else f" (target {target}: {verdict(ratio >= target)})"
    print(f"{job}: {seconds:.3g} s, {peer} {peer_seconds:.3g} s, {ratio:.3g} times as fast{goal}")


def verdict(met):
    return "met" if met else "MISSED"
