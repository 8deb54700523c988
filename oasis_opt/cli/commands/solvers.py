"""`oasis solvers`: what is installed, and what each can do."""

import json

from oasis_opt.cli import flags

_ABILITIES = ("side_constraints", "replicates", "scenarios", "bias", "composite", "proves", "relaxes")


def solvers(as_json: flags.AsJson = False) -> None:
    """List the installed solvers, and what each can do."""
    from oasis_opt.display import printable
    from oasis_opt.plugins import problem_plugins, solver_plugins

    working, broken = solver_plugins()
    broken_sources = problem_plugins()[1]
    if as_json:
        keys = ("summary", "criteria", *_ABILITIES)
        listed = {
            name: {**{key: getattr(solver, key) for key in keys}, "options": dict(solver.options)}
            for name, solver in working.items()
        }
        print(
            json.dumps({"solvers": listed, "failed": broken, "failed_sources": broken_sources}, default=str)
        )
        return
    width = max(map(len, [*working, *broken]), default=0) + 2
    for name, solver in working.items():
        abilities = [key.replace("_", " ") for key in _ABILITIES if getattr(solver, key)]
        lines = [solver.summary, f"criteria {', '.join(solver.criteria)}; {', '.join(abilities)}"]
        if solver.options:
            lines.append("options: " + ", ".join(f"{key}={value!r}" for key, value in solver.options.items()))
        for label, line in zip([name, "", ""], lines, strict=False):
            print(printable(f"{label:<{width}}{line}"))
    for name, reason in (broken | {f"source {key}": why for key, why in broken_sources.items()}).items():
        print(printable(f"{name:<{width - 2}}  failed to load: {reason}"))
