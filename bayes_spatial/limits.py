"""What is too large to try. Each limit is checked before the work that it guards."""

from pathlib import Path

import psutil

from bayes_spatial.errors import InputError

MOST_FILE_BYTES = 2 * 10**9  # uncompressed
MOST_ROWS = 20_000_000
MOST_COLUMNS = 2000


def require_memory(needed: float, work: str, remedy: str) -> None:
    allowed = memory_allowed()
    if needed > allowed:
        raise InputError(
            f"{work} would need about {needed / 1e9:,.1f} GB of memory, and this process may use "
            f"{allowed / 1e9:,.1f} GB. {remedy}"
        )


def memory_allowed() -> int:
    """The machine's memory, or less under a container's, a batch job's or the shell's limit."""
    limits = [psutil.virtual_memory().total, *_group_limits(Path("/"))]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))


def _group_limits(root: Path) -> list[int]:
    """Those of this process's control group and of the groups above it, in either version."""
    limits = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            files = (folder / "memory.max", "memory" / folder / "memory.limit_in_bytes")
            limits += [_text(root / "sys/fs/cgroup" / file).strip() for file in files]
    return [int(limit) for limit in limits if limit.isdigit()]


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
