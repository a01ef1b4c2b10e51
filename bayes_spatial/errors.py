"""The errors that users meet, and the wording they share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A table, study file or argument cannot be used. The message says where, and what to do."""


class SolveError(RuntimeError):
    """The model has no solution at the given parameters."""

    def __init__(self, solver: str, reason: str) -> None:
        super().__init__(solver, reason)
        self.solver, self.reason = solver, reason

    def __str__(self) -> str:
        return f"The {self.solver} could not be solved: {self.reason}."


class ConvergenceWarning(UserWarning):
    """A fit failed its convergence checks, or a counterfactual's results are in doubt."""


class DataWarning(UserWarning):
    """A table was read, but may not mean what it was taken to mean."""


def suggest(wrong: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or lists them."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(str(wrong).lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    shown = ", ".join(names[:15]) + (", …" if len(names) > 15 else "")
    return f"Choose from: {shown}." if names else "There are none to choose from."


def count(number: int, noun: str, plural: str | None = None) -> str:
    """'1 row', '1,200 rows'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


@contextmanager
def located(where: str) -> Iterator[None]:
    """Start the message of any `InputError` raised inside with where the input came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
