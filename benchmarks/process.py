"""Run a command with a time limit, and learn its peak memory. Needs a POSIX system."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Finished:
    """`failure` says in one line what went wrong, and is empty after a clean exit."""

    seconds: float
    peak_mb: float
    failure: str


def run(command: Sequence[str], timeout: float) -> Finished:
    """Linux starts a child's peak at its parent's size, so the caller should hold no large data."""
    with tempfile.TemporaryFile("w+", errors="replace") as errors:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        pid = 0
        try:
            # Only wait4 gives the memory of one child, and it has no timeout of its own.
            while not pid and time.perf_counter() - started < timeout:
                time.sleep(0.01)
                pid, status, usage = os.wait4(child.pid, os.WNOHANG)
        finally:
            if not pid:
                child.kill()
                _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        errors.seek(0)
        last_line = errors.read().strip().rpartition("\n")[2]
    failure = ""
    if not pid:
        failure = f"timeout at {timeout:g} s"
    elif child.returncode:
        failure = f"exit {child.returncode} {last_line}".strip()
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Finished(seconds, peak_bytes / 1e6, failure)
