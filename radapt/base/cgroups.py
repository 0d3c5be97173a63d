"""The limits that Linux's control groups, as in a container or a batch job, put on memory and processor time."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def memory_limits(membership: Path = _MEMBERSHIP, root: Path = _ROOT) -> Iterator[int]:
    """Yield each limit on this process's memory, in bytes."""
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        for folder in _groups(controller, membership, root):
            yield from _numbers(folder / name)


def core_quotas(membership: Path = _MEMBERSHIP, root: Path = _ROOT) -> Iterator[float]:
    """Yield each limit on this process's processor time, in cores."""
    for controller, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
        for folder in _groups(controller, membership, root):
            match [number for name in names for number in _numbers(folder / name)]:
                case [quota, period]:
                    yield quota / period


def _groups(controller: str, membership: Path, root: Path) -> list[Path]:
    """Return the folders of this process's group and of all those above it. In cgroup v2 the controller is "".

    Slurm sets its limits on the job, and runs the task some levels below that.
    """
    own = Path()
    with contextlib.suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(group.lstrip("/"))
    return [root / controller / level for level in (own, *own.parents)]


def _numbers(path: Path) -> list[int]:
    """Return the numbers in a file, if it exists. A group without a limit has "max" or −1, which are left out."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []
