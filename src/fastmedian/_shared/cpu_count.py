"""How many CPUs this process may use."""

import math
import os
import time
from collections.abc import Iterator
from io import FileIO  # as the builtin `open` is gone while the interpreter exits

_PROC_CGROUP = "/proc/self/cgroup"
_CGROUP_ROOT = "/sys/fs/cgroup"
_QUOTA_LIFETIME = 1.0  # seconds; reading it takes as long as a small job

_last_quota = (-math.inf, math.inf)  # when it was read, and its CPUs


def words_in(*path: str) -> list[str]:
    try:
        with FileIO(os.path.join(*path)) as file:
            return file.readall().decode(errors="replace").split()
    except OSError:
        return []


def _group_quota(folder: str) -> float:
    """Version 2 of cgroups has one file, and version 1 two. No limit reads "max" or -1."""
    numbers = words_in(folder, "cpu.max") or [
        *words_in(folder, "cpu.cfs_quota_us"),
        *words_in(folder, "cpu.cfs_period_us"),
    ]
    if len(numbers) == 2 and all(each.isdecimal() and int(each) for each in numbers):
        return int(numbers[0]) / int(numbers[1])
    return math.inf


def group_folders(controller: str) -> Iterator[str]:
    """Of this process's group and its parents. In a container, only the root shows."""
    for line in words_in(_PROC_CGROUP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        steps = [step for step in path.split("/") if step]
        for mount in {controllers, controllers and controller}:
            for depth in range(len(steps) + 1):
                yield os.path.join(_CGROUP_ROOT, mount, *steps[:depth])


def _read_quota() -> float:
    return min(map(_group_quota, group_folders("cpu")), default=math.inf)


def all_cpus() -> int:
    if hasattr(os, "process_cpu_count"):  # it also obeys PYTHON_CPU_COUNT
        return int(os.process_cpu_count() or 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_workers(*, afresh: bool = False) -> int:
    global _last_quota
    if afresh or time.monotonic() > _last_quota[0] + _QUOTA_LIFETIME:
        _last_quota = time.monotonic(), _read_quota()
    cpus = math.ceil(min(all_cpus(), _last_quota[1]))
    for variable in ("FASTMEDIAN_NUM_THREADS", "OMP_NUM_THREADS"):
        cap = os.environ.get(variable, "").split(",")[0].strip()
        if cap.isdecimal() and int(cap) > 0:
            return min(cpus, int(cap))
    return cpus
