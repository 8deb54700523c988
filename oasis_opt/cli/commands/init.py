"""`oasis init`: a commented design file that runs as it is, on small inputs or on the user's own."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from oasis_opt.cli.terminal import command_line
from oasis_opt.errors import InputError


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write (default: here).")] = Path(),
    trajectory: Annotated[
        str | None,
        Option(metavar="FILE", help="Draft the design for this run: a ROS bag, or a file of poses."),
    ] = None,
    urdf: Annotated[
        str | None, Option(metavar="FILE", help="The robot's URDF or xacro. Mounts are placed around it.")
    ] = None,
    camera: Annotated[
        str | None, Option(metavar="FILE", help="A calibration of the camera to offer.")
    ] = None,
    floor_plan: Annotated[
        str | None,
        Option(metavar="FILE", help="Draft the design for this building: an occupancy map's YAML."),
    ] = None,
) -> None:
    """Write a commented design file that runs as it is: an example, or a draft from your own files."""
    from oasis_opt.files.atomic import as_bytes, write_atomic
    from oasis_opt.plugins import problem_plugins

    given = {"trajectory": trajectory, "urdf": urdf, "camera": camera, "floor_plan": floor_plan}
    own = {role: name for role, name in given.items() if name is not None}
    if own and trajectory is None and floor_plan is None:
        raise InputError(
            f"--{next(iter(own))} needs --trajectory or --floor-plan too: a rig is chosen for a run"
        )
    plugins, broken = problem_plugins()
    writers: list[Callable[[], Mapping[str, str | bytes]]] = []
    for plugin in plugins.values():
        if own and plugin.drafter:
            writers.append(partial(plugin.drafter, own, folder))
        elif not own and plugin.starter:
            writers.append(plugin.starter)
    if not writers:
        faults = "".join(f" The plugin {name!r} failed to load: {reason}." for name, reason in broken.items())
        raise InputError(f"no problem plugin offers a design file.{faults}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, but a folder is needed")
    files = {folder / name: text for name, text in writers[0]().items()}
    for path, text in files.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == as_bytes(text)):
            raise InputError(f"{path} exists, and would be overwritten. Choose another folder")
    for path, text in files.items():
        write_atomic(path, text)
    print(f"Wrote {', '.join(map(str, files))}." + " Its comments mark each guess: check those." * bool(own))
    print("Next:", command_line("oasis", "solve", next(iter(files)), "--out", folder / "run"))
