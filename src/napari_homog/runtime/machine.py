"""The cores and the memory that this process may use."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from ..errors import InputError

# Anything smaller is a number whose unit was forgotten.
_LEAST_SIZE = 1e6
_GROUP_ROOT, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")

_limits: list[float] = []  # of all threads, since they share the memory


def core_count() -> int:
    """The cores that this process may use, which a container or a batch system may have limited."""
    affinity = getattr(os, "sched_getaffinity", None)
    return min([len(affinity(0)) if affinity else os.cpu_count() or 1, *_core_quotas()])


@contextmanager
def memory_limit(size: object) -> Iterator[None]:
    """Meanwhile, only what keeps the whole process below this size counts as free. None sets no limit."""
    if size is None:
        yield
        return
    _limits.append(count := size_in_bytes(size))
    try:
        yield
    finally:
        _limits.remove(count)


def memory_is_limited() -> bool:
    return bool(_limits)


def held_memory() -> float:
    """The bytes that this process holds."""
    import psutil

    return float(psutil.Process().memory_info().rss)


def available_memory() -> float:
    """Free bytes, within `memory_limit` and the limits that a container or a batch system has set."""
    import psutil

    free = [float(psutil.virtual_memory().available), *(limit - held_memory() for limit in _limits.copy())]
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free.append(address_space - psutil.Process().memory_info().vms)
    for group in _control_groups("memory"):
        if (limit := _read(group / "memory.max") or _read(group / "memory.limit_in_bytes")).isdecimal():
            used = _read(group / "memory.current") or _read(group / "memory.usage_in_bytes") or 0
            # Cached files count as used, but give way on demand. Only version 1 has the prefix.
            stat = dict(re.findall(r"(\w+) (\d+)", _read(group / "memory.stat")))
            cached = [stat.get(f"total_{key}", stat.get(key, 0)) for key in ("active_file", "inactive_file")]
            free.append(int(limit) - max(0, int(used) - sum(map(int, cached))))
    return max(0.0, min(free))


@cache
def _core_quotas() -> list[int]:
    quotas = []
    for group in _control_groups("cpu"):
        first_version = f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
        if match := re.fullmatch(r"([1-9]\d*) ([1-9]\d*)", _read(group / "cpu.max") or first_version):
            quotas.append(math.ceil(int(match[1]) / int(match[2])))
    return quotas


def _control_groups(controller: str) -> list[Path]:
    """The folders of this process's Linux control groups, of version 2 or 1, and of all above them."""
    folders = []
    for controllers, group in re.findall(r"^\d+:([^:]*):/(.*)$", _read(_OWN_GROUPS), re.MULTILINE):
        if not controllers or controller in controllers.split(","):
            root = _GROUP_ROOT / controller if controllers else _GROUP_ROOT
            folders += [root / folder for folder in (group, *Path(group).parents)]
    return folders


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
