"""What the command line needs to print on any system."""

import codecs
import io
import sys
import traceback
import unicodedata

_PLAIN = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "→": "->", "×": "x", "·": "*", "…": "..."}
_COMPILERS = {"pytensor", "numba"}


def write_any_character() -> None:
    """Output that is sent to a file on Windows is in a code page, which lacks most characters."""
    codecs.register_error("bayes_spatial.plain", _plain)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="bayes_spatial.plain")


def explain(error: OSError) -> str:
    """The message, with a remedy if the error arose where compiled code is kept."""
    frames = traceback.walk_tb(error.__traceback__)
    packages = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in frames}
    if packages.isdisjoint(_COMPILERS):
        return str(error)
    return (
        f"{str(error).rstrip('.')}. To keep compiled code elsewhere, set "
        "PYTENSOR_FLAGS=base_compiledir=FOLDER, with forward slashes even on Windows."
    )


def _plain(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    escaped = character.encode("ascii", "backslashreplace").decode()
    return _PLAIN.get(character) or unaccented or escaped, error.start + 1
