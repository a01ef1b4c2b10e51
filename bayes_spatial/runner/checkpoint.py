"""A folder that keeps the finished parts of a run, as plain arrays, until the run is whole."""

import json
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from bayes_spatial.errors import InputError
from bayes_spatial.files import replacing, write_text
from bayes_spatial.progress import say

Arrays = Mapping[str, np.ndarray[Any, Any]]
MANIFEST, LOCK, PARTS = "run.json", "run.lock", "run.parts"


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    seed: int

    def read(self, name: str) -> Arrays | None:
        path = self.folder / f"{name}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as kept:
                return dict(kept)
        except FileNotFoundError:
            return None
        except (ValueError, EOFError, zipfile.BadZipFile):
            say(f"{path} is damaged, so that part is done again.")
            return None

    def write(self, name: str, arrays: Arrays) -> None:
        with replacing(self.folder / f"{name}.npz") as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)  # type: ignore[arg-type]


def new_seed() -> int:
    return secrets.randbelow(2**31)


def holds_a_run(folder: Path) -> bool:
    return _changes_since(folder, {}) is not None


def _changes_since(folder: Path, identity: Mapping[str, str]) -> list[str] | None:
    """The parts of `identity` that the run in `folder` does not share; None if there is no run."""
    try:
        earlier = dict(_manifest(folder)["identity"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    changes = [part for part in {**identity, **earlier} if earlier.get(part) != identity.get(part)]
    return changes if _has_parts(folder) else None


@contextmanager
def open_checkpoint(
    folder: Path, identity: Mapping[str, str], seed: int | None, afresh: str | None
) -> Iterator[Checkpoint]:
    """Go on with the run in `folder`, under its own seed, or start one.

    Another run's parts are refused with the remedy `afresh`, or are removed if that is None.
    """
    with _locked(folder):
        changes = _changes_since(folder, identity)
        if changes and afresh is not None:
            raise InputError(
                f"{folder} holds a run that began before a change to {' and '.join(changes)}. "
                f"Undo the change to finish that run, or {afresh}."
            )
        if changes == []:
            say(f"Going on with the run in {folder}")
        else:
            discard(folder)
            record = {"identity": identity, "seed": new_seed() if seed is None else seed}
            write_text(folder / MANIFEST, json.dumps(record, indent=2))
        try:
            yield Checkpoint(folder / PARTS, int(_manifest(folder)["seed"]))
        except (KeyboardInterrupt, OSError, MemoryError):
            if _has_parts(folder):
                say(f"Stopped. What was done is kept in {folder}: run the same again to finish.")
            raise


def discard(folder: Path) -> None:
    # In this order, so that a crash here cannot leave one run's parts under another's name.
    (folder / MANIFEST).unlink(missing_ok=True)
    with suppress(FileNotFoundError):
        shutil.rmtree(folder / PARTS)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other processes out, and leave no trace of a run that has nothing to keep."""
    made = [path for path in folder.parents if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder} is in use by a run that is still going. Wait for it, or stop it."
        ) from None
    try:
        with lock:
            try:
                yield
            finally:
                if not _has_parts(folder):
                    discard(folder)
    finally:
        if not (folder / MANIFEST).exists():
            with suppress(OSError):  # a folder with anything else in it stays
                (folder / LOCK).unlink(missing_ok=True)
                for path in (folder, *made):
                    path.rmdir()


def _has_parts(folder: Path) -> bool:
    return any((folder / PARTS).glob("*.npz"))


def _manifest(folder: Path) -> Any:
    return json.loads((folder / MANIFEST).read_text("utf-8"))
