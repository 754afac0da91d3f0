"""A process's memory, from Linux. Unlike `ru_maxrss`, the peak is not inherited from its parent."""

import ctypes
import re
from pathlib import Path


def _status_mb(field, pid):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def peak_mb(pid="self"):
    return _status_mb("VmHWM", pid)


def added_mb(work):
    """How far the work raises this process's memory, at its peak."""
    ctypes.CDLL(None).malloc_trim(0)  # or the work would reuse freed pages unseen
    Path("/proc/self/clear_refs").write_text("5")
    before_mb = resident_mb()
    work()
    return peak_mb() - before_mb


def resident_mb(pid="self"):
    return _status_mb("VmRSS", pid)
