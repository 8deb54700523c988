"""The selection of an earlier result, which `--select` or `--start` names by its folder or by its file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from oasis_opt.errors import InputError

if TYPE_CHECKING:
    from oasis_opt.language.problem import Problem


def saved_selection(select: str, problem: Problem) -> list[int] | None:
    """None if `select` is no result. A candidate or a baseline comes before a folder of its name."""
    from oasis_opt.files.result_file import load_result
    from oasis_opt.files.result_folder import RESULT

    is_folder = os.path.isdir(select)  # noqa: PTH112 (`Path.is_dir` raises on a long list of names)
    if not (is_folder or select.endswith(RESULT)):
        return None
    if select in problem.model.names or select in problem.baselines():
        return None
    path = Path(select) / RESULT if is_folder else Path(select)
    if not (names := load_result(path).solution.names):
        raise InputError(f"{path} holds no selection")
    try:
        return problem.resolve(names)
    except InputError as error:
        raise InputError(f"{path} is not a result of this source: {error}") from None
