"""The files of a study's report: the page, its figures and the tidy tables."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from oasis_opt.errors import InputError
from oasis_opt.files.tables import csv_text
from oasis_opt.language.model import Model
from oasis_opt.language.sources import load
from oasis_opt.language.trust import trusting_files, untrusted
from oasis_opt.metrics import declared_errors
from oasis_opt.reports.page import Page, Plate, Section, page_files
from oasis_opt.reports.wording import duration
from oasis_opt.studies.analysis.progress import has_trace
from oasis_opt.studies.analysis.summary import column, grouped
from oasis_opt.studies.job import Row
from oasis_opt.studies.report import figures as draw
from oasis_opt.studies.report import profiles
from oasis_opt.studies.report.latex import latex_tables
from oasis_opt.studies.report.tables import fault_lines, problem_tables, solver_tables, study_tables

if TYPE_CHECKING:
    from oasis_opt.studies.comparison import Comparison

_MOST_WARNINGS = 20
_MOST_PICKERS = 6
_MOST_POOLS = 4  # A study of more pools than this is about solvers, and not about candidates.
_MEDIANS = "Lines are medians over the seeds, and bands hold the middle half."


def study_files(comparison: Comparison) -> dict[str, bytes | str]:
    history = [
        {"run": row["run"], "seconds": seconds, "value": value, "upper_bound": bound}
        for row in comparison.rows
        for seconds, value, bound in row["history"] or ()
    ]
    tidy = {
        "rows.csv": comparison.table(),
        "summary.csv": comparison.summary(),
        "pairs.csv": comparison.pairs(),
        "history.csv": history,
    }
    texts = {
        name: csv_text(list(lines[0]) if lines else [], (line.values() for line in lines))
        for name, lines in tidy.items()
    }
    texts["summary.tex"] = latex_tables(solver_tables(comparison.summary()).values())
    texts["problems.tex"] = latex_tables(problem_tables(comparison.rows))
    return texts | page_files(_page(comparison))


def _page(comparison: Comparison) -> Page:
    rows, faults = comparison.rows, fault_lines(comparison.rows)
    tables, plates = study_tables(comparison), study_plates(comparison)
    versions = dict.fromkeys(f"{name} {version}" for row in rows for name, version in row["versions"].items())
    solved = (row for row in rows if row["solver"])
    repeats = max(map(len, grouped(solved, "part", "problem", "label").values()), default=1)
    if len(faults) > _MOST_WARNINGS:
        faults[_MOST_WARNINGS:] = [f"And {len(faults) - _MOST_WARNINGS} more: see rows.csv."]
    return Page(
        title=comparison.title,
        lead="Every selection was scored again by the harness, and every bound was held against every value.",
        facts={
            "runs": f"{len(rows):,}",
            "problems": f"{len(grouped(rows, 'problem')):,}",
            **({"repeats": f"{repeats:,}"} if repeats > 1 else {}),
            "proved": f"{sum(row['proved'] for row in rows):,}",
            "failed": f"{sum(row['status'] == 'failed' for row in rows):,}",
            "wrong claims": f"{sum(bool(row['flags']) for row in rows):,}",
            "solvers' CPU time": duration(column(rows, "cpu_seconds").sum()),
        },
        warnings=faults,
        sections=[Section(part, tables[part], plates[part]) for part in tables],
        footer=[f"Each run had one thread. The rows are in rows.csv. Versions: {', '.join(versions)}."],
    )


def study_plates(comparison: Comparison) -> dict[str, list[Plate]]:
    """Each part's figures, with stems that differ."""
    styles = draw.styles_of([row["label"] for row in comparison.rows])
    plates: dict[str, list[Plate]] = {}
    stems: set[str] = set()
    for (part,), rows in grouped(comparison.rows, "part").items():
        plates[part] = []
        for plate in (*_curves(rows, styles), *_profiles(rows, styles), *_picks(rows, comparison._paths)):
            stem = re.sub(r"[^a-z0-9]+", "-", f"{part[:60]} {plate.stem}".lower()).strip("-")
            stem += f"-{len(stems)}" * (stem in stems)
            stems.add(stem)
            plates[part].append(replace(plate, stem=stem))
    return plates


def _curves(rows: Sequence[Row], styles: draw.Styles) -> Iterator[Plate]:
    cases = grouped(rows, "case").values()
    if len(cases) > 1 and all(len(grouped(own, "k")) == 1 for own in cases):
        return  # Each panel would hold single points, as for a folder of instances.
    error = next((each for each in reversed(declared_errors()) if len(column(rows, each.key))), None)
    criteria = grouped((row for row in rows if row["value"] is not None), "criterion")
    about = f" {_MEDIANS}" * (len(grouped(rows, "seed")) > 1)
    about += f" The first {draw.MOST_PANELS} cases are shown." * (
        len(grouped(rows, "case")) > draw.MOST_PANELS
    )
    for (criterion,), own in criteria.items():
        tag = criterion * (len(criteria) > 1)
        yield Plate(
            f"value {tag}", draw.value_figure(own, styles), f"Criterion {criterion} against K.{about}"
        )
        if error and (len(criteria) == 1 or len(grouped(own, "label")) > 1):
            caption = f"The {error.label} against K, by criterion {criterion}, where it is finite.{about}"
            yield Plate(f"rmse {tag}", draw.error_figure(own, styles, error), caption)
            caption = f"The {error.label} against the value, with a point for each run."
            yield Plate(f"value-rmse {tag}", draw.value_error_figure(own, styles, error), caption)
        if len(column(own, "upper_bound")):
            caption = f"How far the tightest bound on {criterion} lies above each selection.{about}"
            yield Plate(f"gap {tag}", draw.gap_figure(own, styles), caption)
    if error and len(criteria) > 1:
        scored = [row for own in criteria.values() for row in own]
        best = [max(runs, key=lambda row: row["value"]) for runs in grouped(scored, "problem").values()]
        figure = draw.error_figure(best, draw.styles_of([name for (name,) in criteria]), error, "criterion")
        yield Plate("criteria", figure, f"The {error.label} of the best selection by each criterion.{about}")


def _profiles(rows: Sequence[Row], styles: draw.Styles) -> Iterator[Plate]:
    """The solvers against each other, for each criterion apart."""
    solved = (row for row in rows if row["solver"] and row["status"] != "declined")
    criteria = grouped(solved, "criterion")
    for (criterion,), own in criteria.items():
        tag, under = criterion * (len(criteria) > 1), f"Under {criterion}, the"
        yield Plate(f"time {tag}", draw.time_figure(own, styles), f"{under} median CPU time of a run.")
        caption = f"{under} share of the runs that are proved within a time."
        yield Plate(f"proved {tag}", profiles.proved_figure(own, styles), caption)
        if not (scored := [row for row in own if row["best_known"]]):
            continue
        caption = (
            f"{under} share of the problems on which a solver reached the best known value within a multiple "
            "of the quickest one's CPU time."
        )
        yield Plate(f"profile {tag}", profiles.performance_profile(scored, styles), caption)
        caption = f"{under} share of the runs that came within a margin of the best known value."
        yield Plate(f"quality {tag}", profiles.quality_profile(scored, styles), caption)
        if traced := [row for row in scored if has_trace(row)]:
            caption = f"{under} median bound and the median value against time."
            yield Plate(f"progress {tag}", profiles.progress_figure(traced, styles), caption)


def _picks(rows: Sequence[Row], paths: Mapping[str, list[str]]) -> Iterator[Plate]:
    """Cases that share their candidates are pooled."""
    chosen = [row for row in rows if row["solver"] and row["value"] is not None]
    several = len(grouped(chosen, "criterion")) > 1
    pools: dict[object, tuple[Model | None, list[Row]]] = {}
    for (case,), own in list(grouped(chosen, "case").items())[: draw.MOST_PANELS]:
        model = _model(own, paths)
        pools.setdefault(model.names if model else case, (model, []))[1].extend(own)
    for model, own in pools.values() if len(pools) <= _MOST_POOLS else ():
        pickers = list(grouped(own, "label", "criterion").items())[:_MOST_PICKERS]
        runs = {f"{name}, {criterion}" if several else name: same for (name, criterion), same in pickers}
        indices = {name: [row["selected"] for row in same] for name, same in runs.items()}
        figures = model.domain.study_figures(model, indices) if model else {}
        names = {name: [row["names"] for row in same] for name, same in runs.items()}
        cases = "; ".join(case for (case,) in grouped(own, "case"))
        for stem, figure in (figures or {"picks": draw.names_figure(names)}).items():
            caption = f"How often each candidate was chosen, over every K and seed of: {cases}."
            yield Plate(stem, figure, f"{caption} {figure.get_label()}")


def _model(rows: Sequence[Row], paths: Mapping[str, list[str]]) -> Model | None:
    """The model that these rows came from, unless its files have gone or changed since."""
    try:
        with trusting_files(False):
            model = load(
                paths.get(rows[0]["source"], []), untrusted(rows[0]["settings"]), rows[0]["seed"]
            ).model
    except InputError:
        return None
    known = dict(enumerate(model.names))
    return model if all([known.get(k) for k in row["selected"]] == row["names"] for row in rows) else None
