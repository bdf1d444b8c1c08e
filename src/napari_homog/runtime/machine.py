"""The cores and the memory that this process may use."""

import math
import re
import sys
from pathlib import Path

from ..errors import InputError

# Anything smaller is a number whose unit was forgotten.
_LEAST_SIZE = 1e6


def core_count() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def available_memory() -> float:
    """Free bytes, within the limits that a container or a batch system has set."""
    import psutil

    free = [float(psutil.virtual_memory().available)]
    used = psutil.Process().memory_info()
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free.append(address_space - used.vms)
        free += [limit - used.rss for limit in _control_group_limits()]
    return max(0.0, min(free))


def _control_group_limits() -> list[int]:
    root = Path("/sys/fs/cgroup")
    files = [root / "memory.max", root / "memory/memory.limit_in_bytes"]
    for line in _read(Path("/proc/self/cgroup")).splitlines():
        if line.startswith("0::/"):
            group = Path(line.removeprefix("0::/"))
            files += [root / folder / "memory.max" for folder in (group, *group.parents)]
    return [int(text) for text in map(_read, files) if text.isdecimal()]


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def size_in_bytes(size: object) -> float:
    """From a number of bytes, or from text such as "4GB", "3.5 GiB" or "800M"."""
    match = re.fullmatch(r"(\d+\.?\d*(?:e\+?\d{1,2})?) *(?:([kmgt])(i?))?b?", str(size).strip().lower())
    count = float(match[1]) * (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ") if match else 0
    if not _LEAST_SIZE <= count < math.inf:
        shown = " ".join(repr(size).split())[:40]
        raise InputError(f"The memory must be a size with its unit, such as 4GB or 800MB, not {shown}.")
    return count
