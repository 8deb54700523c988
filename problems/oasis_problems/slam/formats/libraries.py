"""Plain messages for a library that is not installed, or that cannot parse a file."""

from collections.abc import Iterator
from contextlib import contextmanager

from oasis_opt import InputError


def missing_extra(what: str, library: str) -> InputError:
    return InputError(f'{what} needs {library}, which comes with `pip install "oasis-opt[robot]"`')


@contextmanager
def refusing(fault: str, advice: str = "") -> Iterator[None]:
    """Parsers fail on a damaged file with any exception, so each becomes `fault` with the parser's words."""
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # the panic of a parser in Rust is no Exception
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{fault} ({cause})" + (f". {advice}" if advice else "")) from None
