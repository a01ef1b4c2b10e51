"""Writing files so that a crash never leaves half of one."""

import os
import re
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_spatial.errors import InputError

_FORMULA = re.compile(r"\s*(?![-+]?[0-9.]+$)[-=+@]")  # a signed number is safe


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder. An unknown user's name stays as it is, as it does in a shell."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextmanager
def replacing(path: Path, like: os.stat_result | None = None) -> Iterator[Path]:
    """A temporary path to write to. It takes the place of `path` only if the block succeeds.

    A symlink is followed. The file keeps its permissions and owner, or takes those of `like`.
    """
    path = Path(os.path.realpath(path))
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, so it cannot be replaced. Choose another name.")
    like = like or status_of(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        temporary.touch(0o600 if like else 0o666)
        yield temporary
        with temporary.open("r+b") as file:
            os.fsync(file.fileno())
        if like:
            _take_over(like, temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def move(source: Path, path: Path, like: os.stat_result | None = None) -> None:
    """A finished file, put in place as `replacing` does it."""
    with replacing(path, like) as temporary:
        shutil.move(source, temporary, shutil.copyfile)


def status_of(path: Path) -> os.stat_result | None:
    return path.stat() if path.exists() else None


def _take_over(status: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        for owner in (status.st_uid, -1):  # only root may give a file away
            with suppress(OSError):
                os.chown(path, owner, status.st_gid)
                break
        if path.stat().st_gid != status.st_gid:
            mode &= ~stat.S_IRWXG  # they were meant for another group
    with suppress(OSError):  # some shared drives have no permissions
        path.chmod(mode)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    guarded = table.copy()
    for name in table.select_dtypes(exclude="number"):
        guarded[name] = table[name].map(_as_text)
    write_text(path, guarded.rename(columns=_as_text).to_csv(index=False, lineterminator="\n"))


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a cell such as =A1 or @SUM(...), unless an apostrophe leads it."""
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell
