"""Timing, memory and tables."""

import time
import tracemalloc


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fastest(*works, repeats=7):
    """Taken in turns, so that all of them meet the same load on the machine."""
    return [
        min(times)
        for times in zip(*([seconds(work) for work in works] for _ in range(repeats)), strict=True)
    ]


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def header(*names):
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
