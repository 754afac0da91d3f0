"""A process's memory, from Linux. Unlike `ru_maxrss`, the peak is not inherited from its parent."""

import re
from pathlib import Path


def _status_mb(field, pid):
    return int(re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def peak_mb(pid="self"):
    return _status_mb("VmHWM", pid)


def resident_mb(pid="self"):
    return _status_mb("VmRSS", pid)
