"""Steps that add to a fit, and so may fail without losing it."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.findings import Finding
from bayes_spatial.progress import say

FORGIVEN: tuple[type[Exception], ...] = (Exception,)  # the tests narrow this, to see faults


@contextmanager
def optional(step: str, findings: list[Finding], resumable: bool = False) -> Iterator[None]:
    """An error in the block ends it, and becomes a doubt among `findings`.

    A `resumable` run loses nothing by stopping, so it stops for a full disk or a lost cluster.
    """
    try:
        yield
    except FORGIVEN as error:
        if isinstance(error, CancelledError) or (resumable and isinstance(error, OSError)):
            raise
        logging.getLogger("bayes_spatial").debug("%s failed", step, exc_info=True)
        cause = str(error).partition("\n")[0].rstrip(".")
        if not isinstance(error, InputError | SolveError):
            cause = f"{type(error).__name__}: {cause}".removesuffix(": ")
        findings.append(Finding("warn", f"{step} failed", f"{cause}.", "The draws are unaffected."))
        say(str(findings[-1]))
