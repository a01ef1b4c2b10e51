"""A folder that keeps the finished parts of a run, as plain arrays, until the run is whole."""

import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from bayes_spatial.errors import InputError
from bayes_spatial.files import replacing, write_text
from bayes_spatial.progress import say

Arrays = Mapping[str, np.ndarray[Any, Any]]
MANIFEST = "run.json"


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
            np.savez(file, allow_pickle=False, **arrays)


def changes_since(folder: Path, identity: Mapping[str, str]) -> list[str] | None:
    """The parts of `identity` that the run in `folder` does not share; None if there is no run."""
    try:
        earlier = dict(_manifest(folder)["identity"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return [part for part in {**identity, **earlier} if earlier.get(part) != identity.get(part)]


@contextmanager
def open_checkpoint(
    folder: Path, identity: Mapping[str, str], seed: int, afresh: str | None
) -> Iterator[Checkpoint]:
    """Go on with the run in `folder`, under its own seed, or start one.

    Another run's parts are refused with the remedy `afresh`, or are removed if that is None.
    """
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "run.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is in use by a run that is still going. Wait for it, or stop it."
        ) from None
    try:
        changes = changes_since(folder, identity)
        if changes and afresh is not None:
            raise InputError(
                f"{folder} holds a run that began before a change to {' and '.join(changes)}. "
                f"Undo the change to finish that run, or {afresh}."
            )
        if changes == []:
            say(f"Going on with the run in {folder}")
            seed = int(_manifest(folder)["seed"])
        else:
            _start(folder, identity, seed)
        yield Checkpoint(folder / "parts", seed)
    finally:
        lock.release()


def _manifest(folder: Path) -> Any:
    return json.loads((folder / MANIFEST).read_text("utf-8"))


def _start(folder: Path, identity: Mapping[str, str], seed: int) -> None:
    # In this order, so that a crash here cannot leave one run's parts under another's name.
    (folder / MANIFEST).unlink(missing_ok=True)
    for part in folder.glob("parts/*.n[cp]*"):
        part.unlink()
    write_text(folder / MANIFEST, json.dumps({"identity": identity, "seed": seed}, indent=2))
