"""A table's entry as its owner wrote it, and again with the keys that would settle a problem."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from typing import Any

from bayes_spatial.errors import InputError, suggest
from bayes_spatial.tables.source import EVERY_COLUMN, PLACE, Source, StudyPath, heading

_PLAIN_LIST = {"missing": EVERY_COLUMN, "zero": EVERY_COLUMN, "leave_out": PLACE}


@dataclass(frozen=True)
class Entry:
    name: str = "table"
    path: object = None  # None for a DataFrame
    source: Source = field(default_factory=Source)

    def line(self, **keys: Any) -> str:
        """TOML for a study file's table, and otherwise Python."""
        merged = self.source.model_dump(exclude_defaults=True, exclude={"path"})
        for key, value in Source(**keys).model_dump(include=set(keys)).items():
            merged[key] = _merged(merged.get(key), value) if key != "header_rows" else value
        if "header_rows" in keys:
            merged.pop("header_row", None)
        entry = {key: _shortest(key, value) for key, value in merged.items()}
        if isinstance(self.path, StudyPath):
            return f"{self.name} = {_toml({'path': self.path.written} | entry)}"
        path = self.name if self.path is None else _python(str(self.path))
        return f'{self.name}={{"path": {path}, {_python(entry)[1:]}'

    def lines(self, **keys: Any) -> str:
        """For a doubt in the verdict: the line under its heading, so that it can go anywhere."""
        return "[data]\n" * isinstance(self.path, StudyPath) + self.line(**keys)

    def advice(self, **keys: Any) -> str:
        """The end of a message, so that the line can be copied whole."""
        return f"{self._lead} {self.line(**keys)}"

    def adding(self, sentence: str, remedy: str) -> str:
        """The remedy with one more sentence, which leaves any advice at the end."""
        first, lead, line = remedy.partition(self._lead)
        return " ".join(filter(None, [first.strip(), sentence, lead + line]))

    def member(self, names: Sequence[str], likely: Sequence[str], origin: str) -> str:
        """Of the things in one file, the one that the key names, or else the only likely one."""
        if chosen := self.source.member:
            if chosen not in names:
                raise InputError(
                    f"{origin}: there is no '{chosen}' in it. {suggest(chosen, names)}"
                )
            return chosen
        likely = [n for n in likely if heading(PurePosixPath(n).stem) == self.name] or likely
        if len(likely) > 1:
            raise InputError(
                f"{origin}: it holds several tables: {', '.join(likely[:15])}. Name one. "
                + self.advice(member=likely[0])
            )
        return likely[0]

    @property
    def _lead(self) -> str:
        return "Under [data], write:" if isinstance(self.path, StudyPath) else "Pass:"


def _merged(old: Any, new: Any) -> Any:
    if isinstance(old, dict):
        return old | {key: _merged(old.get(key), value) for key, value in new.items()}
    return tuple(dict.fromkeys(old + new)) if isinstance(old, tuple) else new


def _shortest(key: str, value: Any) -> Any:
    if key in _PLAIN_LIST and list(value) == [_PLAIN_LIST[key]]:
        return value[_PLAIN_LIST[key]]
    if key == "keep":
        return {column: words[0] if len(words) == 1 else words for column, words in value.items()}
    return value


def _python(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_python(k)}: {_python(v)}" for k, v in value.items()) + "}"
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _toml(value: Any) -> str:
    """On one line, which TOML's writers do not offer for a table."""
    if not isinstance(value, Mapping):
        return json.dumps(value, ensure_ascii=False)
    names = [key if re.fullmatch(r"\w+", key, re.ASCII) else _toml(key) for key in value]
    pairs = (f"{name} = {_toml(item)}" for name, item in zip(names, value.values(), strict=True))
    return "{ " + ", ".join(pairs) + " }"
