"""Timing and printing that the benchmarks share."""

import os
import platform
import resource
import statistics
import sys
import time

import jax


def print_machine():
    devices = jax.devices()
    print(
        f"Device: {len(devices)} x {devices[0].device_kind} ({devices[0].platform}); "
        f"{os.cpu_count()} {platform.machine()} cores; JAX {jax.__version__}\n"
    )


def timed(job):
    """Seconds until the job's arrays are ready."""
    start = time.perf_counter()
    jax.block_until_ready(job())
    return time.perf_counter() - start


def median_time(job, repeats):
    """The median, after one call that may compile."""
    job()
    return statistics.median(timed(job) for _ in range(repeats))


def peak_megabytes():
    """This process's peak resident memory, plus the device's where it has its own."""
    host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    device = (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use", 0)
    return (host * (1 if sys.platform == "darwin" else 1024) + device) / 1e6


def print_header(*names):
    print_row(*names)
    print("|" + "---|" * len(names))


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
