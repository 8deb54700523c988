"""`oasis verify`: check what a saved result claims."""

import json
import sys
from typing import Annotated

import typer

from oasis_opt.cli.flags import AsJson


def verify(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A folder that `oasis solve --out` wrote.")],
    time_limit: Annotated[
        float, typer.Option("--time-limit", metavar="S", help="Seconds before the check gives up.")
    ] = 600.0,
    gap: Annotated[
        float, typer.Option("--gap", metavar="G", help="The largest gap that may be called optimal.")
    ] = 1e-6,
    as_json: AsJson = False,
) -> None:
    """Check every claim of a saved result, with code that the solvers do not share."""
    from oasis_opt.checker import verdict

    found = verdict.verify(folder, time_limit=time_limit, gap=gap)
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        for warning in found.warnings:
            print(f"warning: {_inert(warning)}", file=sys.stderr)
        for sentence in found.checked:
            print(f"ok: {_inert(sentence)}")
        if found.verified:
            print(f"Verified in {found.seconds:.1f} s.")
        else:
            print(f"{'FAILED' if found.outcome == 'refuted' else 'UNDECIDED'}: {_inert(found.reason or '')}")
    if not found.verified:
        raise typer.Exit(1)


def _inert(text: str) -> str:
    """Names come from the files under suspicion, and must not be able to redraw the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
