"""The XML of a robot's description, with xacro's macros and expressions expanded."""

import io
import re
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any
from xml.dom import expatbuilder
from xml.parsers.expat import ErrorString, ExpatError

from oasis_opt import InputError
from oasis_opt.toolkit import files_are_trusted, limits
from oasis_opt.toolkit.files import read_text
from oasis_problems.slam.formats.robot.packages import Packages

_DESCRIPTION_CHARACTERS = limits.Limit(
    20_000_000, "characters in one URDF", "A robot's description is far smaller: is this one?"
)


def read_description(path: Path, packages: Packages, args: Mapping[str, Any], notes: list[str]) -> Any:
    """The `robot` element, as a DOM node."""
    document = _parse(path, notes)
    if re.search(r"<xacro:|\$[{(]", re.sub(r"(?s)<!--.*?-->", "", document.toxml())):
        if not files_are_trusted():
            raise InputError(
                f"{path}: a xacro file can run any Python, and a study file has named this one. If you trust "
                "both, add --trust. Or expand it to plain URDF first"
            )
        _expand(path, document, packages, args, notes)
    elif args:
        raise InputError(f"{path}: args are for a xacro file, and this is plain URDF")
    if (tag := document.documentElement.tagName) != "robot":
        raise InputError(f"{path}: not a URDF: it begins with <{tag}>, not <robot>")
    return document.documentElement


def _parse(path: Path, notes: list[str]) -> Any:
    """Prefixes need no declaration, since ROS's own parser asks for none."""
    text = read_text(path, notes)
    _DESCRIPTION_CHARACTERS.check(len(text), str(path))
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entities are not read. Write them out, or use xacro's properties")
    try:
        return expatbuilder.parseString(re.sub(r"<\?xml\s[^>\n]*\?>", "", text, count=1), namespaces=False)
    except ExpatError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid XML: {ErrorString(error.code)}") from None


def _expand(path: Path, document: Any, packages: Packages, args: Mapping[str, Any], notes: list[str]) -> None:
    from unittest.mock import patch

    import xacro
    from xacro import substitution_args

    def find(name: str) -> str:
        """The package's folder, or else its address, which `locate` follows when a file in it is needed.

        xacro pastes the answer into Python's source, where a backslash or a quote would not be a letter. And
        a package that only a simulator's plugin names need not be there.
        """
        folder = packages.find(name)
        if folder is None or re.search(r"""[\\'"$]""", folder.as_posix()):
            return f"package://{name}"
        return folder.as_posix()

    def locate(filename: str) -> str:
        _, scheme, address = filename.partition("package://")
        file = packages.file(scheme + address) if scheme else None
        return str(file or locate_itself(filename))

    def parse(_: Any, filename: str) -> Any:
        return _parse(Path(filename), notes) if Path(filename).is_file() else parse_itself(None, filename)

    locate_itself = xacro.abs_filename_spec
    parse_itself = xacro.parse
    said = io.StringIO()
    texts = {
        key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in args.items()
    }
    # xacro asks an installed ROS for packages, and has no setting for another way to find them.
    with (
        patch.object(substitution_args, "_eval_find", find),
        patch.dict(substitution_args._eval_dict, find=find),
        patch.object(xacro, "abs_filename_spec", locate),
        patch.object(xacro, "parse", parse),
        redirect_stderr(said),
    ):
        try:
            xacro.init_stacks(str(path))
            xacro.process_doc(document, mappings=(declared := _Arguments(texts)))
        except InputError as error:
            raise InputError(f"{path} includes {error}") from None
        except Exception as error:  # an expression may raise anything
            raise InputError(_fault(path, error, xacro.filestack)) from None
    for key in texts.keys() - declared.used:
        raise InputError(f"{path}: no file uses the argument {key!r}. Check `args`")
    notes += [f"{path}: {line}" for line in said.getvalue().splitlines() if line.startswith("error")]


class _Arguments(dict[str, str]):
    """Remembers which were looked up, so that a misspelt one does not pass for the default."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.used: set[str] = set()

    def __getitem__(self, key: str) -> str:
        self.used.add(key)
        return super().__getitem__(key)


def _fault(path: Path, error: Exception, files: list[str]) -> str:
    cause = " ".join(str(error).split()) or type(error).__name__
    place = f"{path}, in {files[-1]}" if len(files) > 1 else str(path)
    if missing := re.search(r"package://([^/\s]+)/?([^\s']*)", cause):
        return f"{place}: it needs {missing[2]} of the package {missing[1]}. Put that beside its own package"
    if isinstance(error, RecursionError) or "recursion" in cause:
        return f"{path}: a file includes itself, or a macro calls itself, in a loop"
    hint = ". Give it under `args`" if "Undefined substitution argument" in cause else ""
    return f"{place}: xacro failed: {cause[:300]}{hint}"
