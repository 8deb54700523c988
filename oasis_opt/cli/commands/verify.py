"""`oasis verify`: check what a saved result claims."""

import json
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
    threads: Annotated[
        int | None,
        typer.Option("--threads", metavar="N", help="For long proofs; the default is every core."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Check every claim of a saved result, with code that the solvers do not share."""
    from oasis_opt.checker import verdict
    from oasis_opt.cli.display import warn
    from oasis_opt.display import printable

    found = verdict.verify(folder, time_limit=time_limit, gap=gap, threads=threads)
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        for warning in found.warnings:
            warn(warning)
        for sentence in found.checked:
            print(f"ok: {printable(sentence)}")
        if found.verified:
            print(f"Verified in {found.seconds:.1f} s.")
        else:
            print(
                f"{'FAILED' if found.outcome == 'refuted' else 'UNDECIDED'}: {printable(found.reason or '')}"
            )
    if not found.verified:
        raise typer.Exit(1)
