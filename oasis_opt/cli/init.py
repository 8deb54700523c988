"""`oasis init`: a commented design file, with small inputs, that runs as it is."""

import os
import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from oasis_opt.errors import InputError


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write (default: here).")] = Path(),
) -> None:
    """Write a commented design file that runs as it is."""
    from oasis_opt.files.atomic import write_atomic
    from oasis_opt.plugins import problem_plugins

    plugins, broken = problem_plugins()
    starter = next((plugin.starter for plugin in plugins.values() if plugin.starter), None)
    if starter is None:
        faults = "".join(f" The plugin {name!r} failed to load: {reason}." for name, reason in broken.items())
        raise InputError(f"no problem plugin offers a design file.{faults}")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: a file, but a folder is needed")
    files = {folder / name: text for name, text in starter().items()}
    for path, text in files.items():
        if os.path.lexists(path) and not (path.is_file() and path.read_bytes() == text.encode()):
            raise InputError(f"{path} exists, and would be overwritten. Choose another folder")
    for path, text in files.items():
        write_atomic(path, text)
    print(f"Wrote {', '.join(map(str, files))}.")
    print(f"Next: oasis solve {shlex.quote(str(next(iter(files))))} --out {shlex.quote(str(folder / 'run'))}")
