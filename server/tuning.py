"""Setting up the process for a server's work: its stack, its memory, its threads and its files."""

from __future__ import annotations

import ctypes
import gc
import os
import sys
from contextlib import suppress
from pathlib import Path

# Deeply nested SQL recurses deeply. The stack is large enough that Python's limit always strikes first.
RECURSION_LIMIT = 30_000
STACK_BYTES = 512 << 20
# The thread that syncs the log waits this long for the interpreter whenever the loop is busy.
SWITCH_SECONDS = 0.0005
# Statements make many short-lived tuples and few cycles, so the collector seldom needs to run.
GC_THRESHOLDS = (50_000, 20, 20)

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def configure_numpy() -> None:
    """numpy reads these settings once, when it is imported."""
    # It would start a thread for each core, for linear algebra that Whilom never does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Its AVX-512 sort rests on an instruction that Zen 4 emulates. There the AVX2 one is five times as fast.
    if _is_zen_4() and "NPY_ENABLE_CPU_FEATURES" not in os.environ:
        os.environ.setdefault("NPY_DISABLE_CPU_FEATURES", "X86_V4 AVX512_ICL AVX512_SPR")


def _is_zen_4() -> bool:
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as listing:
        first = listing.read(8192)
        return "AuthenticAMD" in first and "cpu family\t: 25\n" in first and "avx512f" in first
    return False


def prepare_process() -> None:
    sys.setrecursionlimit(RECURSION_LIMIT)
    sys.setswitchinterval(SWITCH_SECONDS)
    _allow_many_files()
    _reuse_freed_memory()


def start_collecting() -> None:
    """All that start-up has made is there to stay, so the collector need never look at it."""
    gc.freeze()
    gc.set_threshold(*GC_THRESHOLDS)
    gc.enable()


def _allow_many_files() -> None:
    """Each connection is a file, and the usual soft limit is near 1,000."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _reuse_freed_memory() -> None:
    """glibc would give each large array back to the system, and the next one would fault its pages in again.

    That can take as long as the kernel that fills the array.
    """
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    if mallopt is not None:
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
