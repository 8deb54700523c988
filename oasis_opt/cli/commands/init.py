"""`oasis init`: a commented design file that runs as it is, on small inputs or on the user's own."""

import os
import shlex
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
) -> None:
    """Write a commented design file that runs as it is: an example, or a draft from your own files."""
    from oasis_opt.files.atomic import write_atomic
    from oasis_opt.plugins import problem_plugins

    given = {"trajectory": trajectory, "urdf": urdf, "camera": camera}
    own = {role: name for role, name in given.items() if name is not None}
    if own and trajectory is None:
        raise InputError(
            f"--{next(iter(own))} needs --trajectory too: a rig is chosen for a run of the robot"
        )
    plugins, broken = problem_plugins()
    drafters = [partial(plugin.drafter, own, folder) for plugin in plugins.values() if plugin.drafter]
    starters = [plugin.starter for plugin in plugins.values() if plugin.starter]
    writer = next(iter(drafters if own else starters), None)
    if writer is None:
        faults = "".join(f" The plugin {name!r} failed to load: {reason}." for name, reason in broken.items())
        raise InputError(f"no problem plugin offers a design file.{faults}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, but a folder is needed")
    files = {folder / name: text for name, text in writer().items()}
    for path, text in files.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} exists, and would be overwritten. Choose another folder")
    for path, text in files.items():
        write_atomic(path, text)
    print(f"Wrote {', '.join(map(str, files))}." + " Its comments mark each guess: check those." * bool(own))
    print(f"Next: oasis solve {shlex.quote(str(next(iter(files))))} --out {shlex.quote(str(folder / 'run'))}")
