"""Text for the user's shell, which is sh, or on Windows either PowerShell or cmd."""

import codecs
import re
import shlex
import sys
import unicodedata
from os import PathLike, fspath

WINDOWS = sys.platform == "win32"
PLAINER = "dynsim.plainer"
"""An error handler for a stream that lacks a sign, as a pipe on Windows may: ₂ becomes 2."""

_STAND_INS = {"−": "-", "–": "-", "→": "->", "≤": "<=", "×": "x", "±": "+/-", "°": "deg", "µ": "u"}
_PLAIN = re.compile(r"[\w+=:./-]+")
# What double quotes do not protect: PowerShell's variables, escapes and quotes, or cmd's variables.
_EXPANDED = re.compile(r'\$[\w{(?^$:]|[`"“”„]|%\w+%')


def command(*words: str | PathLike[str]) -> str:
    """The line that gives a program exactly `words`."""
    quote = _for_windows if WINDOWS else shlex.quote
    return " ".join(quote(fspath(word)) for word in words)


def _for_windows(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if _EXPANDED.search(word):
        # No form suits both shells. This is PowerShell's, which Windows opens by default.
        return "'" + re.sub(r"['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
    # A backslash before the closing quote would escape it.
    return '"' + re.sub(r"\\+\Z", r"\g<0>\g<0>", word) + '"'


def _plainer(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    plain = _STAND_INS.get(sign) or unicodedata.normalize("NFKC", sign)
    return plain if plain.isascii() else "?", error.start + 1


codecs.register_error(PLAINER, _plainer)
