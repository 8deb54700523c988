"""The commands, and the exit status of each kind of failure.

A command's module imports what is heavy inside its function, so that `--help` stays quick.
"""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from oasis_opt import __version__
from oasis_opt.cli.commands.benchmarks import benchmarks
from oasis_opt.cli.commands.compare import compare
from oasis_opt.cli.commands.evaluate import evaluate
from oasis_opt.cli.commands.front import front
from oasis_opt.cli.commands.init import init
from oasis_opt.cli.commands.solve import solve
from oasis_opt.cli.commands.solvers import solvers
from oasis_opt.cli.commands.validate import validate
from oasis_opt.cli.commands.verify import verify
from oasis_opt.cli.flags import with_flag_groups
from oasis_opt.cli.terminal import spell_out_what_cannot_be_encoded
from oasis_opt.errors import InputError
from oasis_opt.kernels import compile_time

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"oasis-opt {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Choose the best sensors or experiments from a pool, and prove how close to the best they are."""


for _command in (solve, front, evaluate, validate, verify, compare, init, solvers, benchmarks):
    app.command()(with_flag_groups(_command))


def main() -> None:
    # The dense algebra is small: idle BLAS threads would only spin, and slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # NumPy on a Mac uses Apple's Accelerate, which threadpoolctl cannot limit once it is loaded.
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")
    # The libraries that we import make a million objects that never die. Do not sift them again and again.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    spell_out_what_cannot_be_encoded()
    try:
        with compile_time.announced():
            app(prog_name="oasis")
    except InputError as error:
        _fail(str(error))
    except MemoryError:
        _fail("out of memory. Use fewer candidates, poses, landmarks or scenarios.")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
