"""What differs between the terminals of Linux, macOS and Windows: quotes in commands, and encodings."""

import codecs
import io
import re
import shlex
import sys
import unicodedata

_PLAIN_ON_WINDOWS = re.compile(r"[\w.:/\\+-]+")
_SPELLINGS = {
    **{"−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "±": "+-", "≤": "<=", "≥": ">=", "≈": "~"},
    **{"→": "->", "√": "sqrt", "∞": "inf", "°": " deg", "…": "...", "ᵀ": "^T", "²": "^2", "³": "^3"},
    **{"λ": "lambda", "σ": "sigma", "Σ": "sum", "π": "pi", "θ": "theta"},
}


def command_line(*words: object) -> str:
    """The command as it is typed. Windows' own shell knows only double quotes, which PowerShell takes too."""
    if sys.platform == "win32":
        return " ".join(
            word if _PLAIN_ON_WINDOWS.fullmatch(word) else f'"{word}"' for word in map(str, words)
        )
    return shlex.join(map(str, words))


def spell_out_what_cannot_be_encoded() -> None:
    """On Windows, output that goes to a file or a pipe has a code page with no λ₂, ≥ or →."""
    codecs.register_error("oasis-spelling", _spelling)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="oasis-spelling")


def _spelling(error: UnicodeError) -> tuple[str, int]:
    """Our own symbols in ASCII. Any other letter may be part of a name, so it keeps its number."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    escaped = letter.encode("ascii", "backslashreplace").decode()
    is_subscript = "₀" <= letter <= "₉"
    return _SPELLINGS.get(
        letter, str(unicodedata.digit(letter)) if is_subscript else escaped
    ), error.start + 1
