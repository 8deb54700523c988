"""Where ROS packages are, judged by the folders around a robot's description, so that ROS is not needed."""

import os
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path, PurePath
from urllib.parse import unquote

_LEVELS_UP = 5  # from ws/src/repository/package/urdf/parts to the workspace
_LEVELS_DOWN = 4  # from a workspace to install/package/share/package
_MOST_FOLDERS = 3000  # that are opened below one folder, so that a search from a home folder ends


class Packages:
    def __init__(self, description: Path) -> None:
        self._folder = Path(os.path.abspath(description)).parent  # noqa: PTH100  (links are not followed)
        near = dict.fromkeys([self._folder, description.resolve().parent])
        ancestors = [above for folder in near for above in [folder, *folder.parents][: _LEVELS_UP + 1]]
        self._ancestors = [folder for folder in ancestors if folder != folder.parent]
        self._found: dict[str, Path | None] = {}

    def find(self, name: str) -> Path | None:
        """The package that holds the description, or the nearest around it, or one of an installed ROS."""
        if name not in self._found:
            self._found[name] = next(
                (folder for folder in self._folders() if _is_package(folder, name)), None
            )
        return self._found[name]

    def _folders(self) -> Iterator[Path]:
        yield from self._ancestors
        listed = (
            os.environ.get(key, "").split(os.pathsep) for key in ("ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH")
        )
        seen: set[Path] = set()
        for top in (*self._ancestors, *(Path(entry) for entries in listed for entry in entries if entry)):
            yield from _below(top, seen)

    def file(self, address: str) -> Path | None:
        """The file that a URDF names by `package://`, `model://`, `file://` or a path, if it exists."""
        address = path_in(address.strip().replace("\\", "/"))
        if parts := re.fullmatch(r"(?:package|model)://+([^/]+)/(.*)", address):
            home = self.find(parts[1])
            # A package that was copied under another name, without its package.xml, still holds its files.
            options = [folder / parts[2] for folder in ([home] if home else self._ancestors)]
        else:
            options = [folder / address for folder in self._ancestors[:2] or [self._folder]]
        spellings = (path for option in options for path in (option, Path(unquote(str(option)))))
        return next((path for path in spellings if os.path.isfile(path)), None)  # noqa: PTH113  (never raises)


def path_in(address: str) -> str:
    """The path in a `file://` address. On Windows it may begin `file:///C:/` or `file://C:/`."""
    return re.sub(r"^file://(?:localhost(?=/))?(?:/(?=[A-Za-z]:/))?", "", address)


def address_of(path: PurePath) -> str:
    """The `file://` address of an absolute path. A drive follows three slashes, and a server two."""
    text = path.as_posix()
    return f"file:{text}" if text.startswith("//") else f"file:///{text.removeprefix('/')}"


def _below(top: Path, seen: set[Path]) -> Iterator[Path]:
    """The folders under `top`, the nearest first. None lies inside another package."""
    queue = deque([(top, 0)])
    for _ in range(_MOST_FOLDERS):
        if not queue:
            return
        folder, depth = queue.popleft()
        try:
            with os.scandir(folder) as entries:
                inner = sorted(Path(entry) for entry in entries if entry.is_dir() and entry.name[0] != ".")
        except OSError:
            continue
        for each in inner:
            if each not in seen:
                seen.add(each)
                yield each
            if depth + 1 < _LEVELS_DOWN and each.name not in ("build", "log") and _stated_name(each) is None:
                queue.append((each, depth + 1))


def _stated_name(folder: Path) -> str | None:
    try:
        text = (folder / "package.xml").read_text(errors="replace")
    except OSError:
        return None
    name = re.search(r"<name>\s*([^<\s]+)", text)
    return name[1] if name else None


def _is_package(folder: Path, name: str) -> bool:
    """By its package.xml, or by its own name unless it only wraps the package, as a repository may."""
    if folder.name != name:
        return _stated_name(folder) == name
    return not any(_stated_name(folder / inner / name) for inner in ("", "share"))
