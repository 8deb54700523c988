"""The rows of a study, and the tables and figures that follow from them."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oasis_opt.display import Card, Tabulated
from oasis_opt.studies.analysis.audit import audit
from oasis_opt.studies.analysis.pairs import pair_summary
from oasis_opt.studies.analysis.summary import count_summary, solver_summary
from oasis_opt.studies.folder import read_manifest, read_rows
from oasis_opt.studies.job import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BEFORE = "part case source seed k criterion label solver options time_limit tolerance status names selected"
_NUMBERS = "value claimed_value upper_bound relaxed_value gap best_known gap_to_best proved evaluations"
_AFTER = "seconds cpu_seconds flags error versions problem run combine repeat primal_integral gap_integral"


class Comparison(Tabulated):
    """The runs of a study, as `compare` returns them.

    Args:
        title: The study's title.
        rows: A dictionary for each run, in the study's order.
        planned: The number of runs of the whole study: more than `len(rows)` if it was cut short.
        paths: The files or the preset of each source, from which figures load its model again.
    """

    def __init__(self, title: str, rows: Sequence[Row], planned: int, paths: Mapping[str, list[str]]) -> None:
        self.title, self.rows, self.planned, self._paths = title, audit(rows), planned, paths

    def _card(self) -> Card:
        from oasis_opt.reports.wording import duration, percent

        summary = self.summary()
        names = [key for key in ("part", "criterion") if len({line[key] for line in summary}) > 1]
        rows = [
            [
                *(line[key] for key in (*names, "label")),
                str(line["runs"]),
                *(percent(line[key]) for key in ("proved_share", "gap_to_best_median", "gap_to_best_worst")),
                duration(line["seconds_sgm"]),
            ]
            for line in summary
        ]
        header = [*names, "solver", "runs", "proved", "below best", "at worst", "time"]
        return Card(f"Comparison {self.title!r}: {len(self.rows):,} of {self.planned:,} runs", rows, header)

    @classmethod
    def open(cls, folder: str | PathLike[str]) -> Comparison:
        """The rows that a study's folder holds so far. Nothing runs, and nothing is written.

        Args:
            folder: The folder that was given to `compare` as `out`.
        """
        path = Path(folder)
        manifest, saved = read_manifest(path), read_rows(path)
        paths = {
            source: [str(path / name) if "/" in name else name for name in names]
            for source, names in manifest.paths.items()
        }
        problems = dict(zip(manifest.runs, manifest.problems, strict=False))
        rows = [saved[run] for run in manifest.runs if run in saved]
        rows = [row | {"problem": problems.get(row["run"], row["problem"])} for row in rows]
        return cls(manifest.title, rows, len(manifest.runs), paths)

    def summary(self) -> list[Row]:
        """Per part, criterion and solver: the share proved, the gaps and the times."""
        return solver_summary(self.rows)

    def by_count(self) -> list[Row]:
        """Per case and K: the best value found, its gain over the K before, and its error."""
        return count_summary(self.rows)

    def pairs(self) -> list[Row]:
        """Per part, criterion and pair of solvers: wins, ties and losses, with paired intervals."""
        return pair_summary(self.rows)

    def table(self) -> list[Row]:
        """The tidy rows of `rows.csv`, for `pandas.DataFrame`: each setting and metric has a column."""
        settings = dict.fromkeys(key for row in self.rows for key in row["settings"])
        metrics = dict.fromkeys(key for row in self.rows for key in row["metrics"])
        return [
            {key: _cell(key, row[key]) for key in _BEFORE.split()}
            | {f"set.{key}": _cell(key, row["settings"].get(key)) for key in settings}
            | {key: row[key] for key in _NUMBERS.split()}
            | {f"metrics.{k}" if k in row else k: _cell(k, row["metrics"].get(k)) for k in metrics}
            | {key: _cell(key, row[key]) for key in _AFTER.split()}
            for row in self.rows
        ]

    def figures(self) -> dict[str, Figure]:
        """The report's matplotlib figures, by file stem."""
        from oasis_opt.studies.report.page import study_plates

        return {plate.stem: plate.figure for plates in study_plates(self).values() for plate in plates}


def _cell(key: str, item: Any) -> Any:
    if key in ("names", "selected", "flags") and isinstance(item, list):
        return ("; " if key == "flags" else ",").join(map(str, item))
    return (json.dumps(item) if item else "") if isinstance(item, list | dict) else item
