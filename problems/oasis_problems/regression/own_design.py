"""A design that the user has, from a file: its runs as candidates, whether or not the pool holds them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oasis_opt import InputError, Model
from oasis_opt.toolkit import counted, limits, listing, unknown
from oasis_opt.toolkit.arrays import Ints
from oasis_problems.regression.experiment import Experiment
from oasis_problems.regression.points.blocks import BLOCK, in_blocks
from oasis_problems.regression.points.runs import run_counts
from oasis_problems.regression.points.table import Points, as_points
from oasis_problems.regression.scenarios import scenarios_with

# Spreadsheets keep 15 digits, so settings that differ by less than this share of their size are the same.
_SAME_SETTING = 1e-12


def read_design(model: Model, experiment: Experiment, path: str) -> tuple[Model, Experiment, list[int]]:
    """The model and the experiment with a candidate for each run that the pool lacks, and the selection."""
    runs = as_points(path, "the design")
    counts, notes = run_counts(runs, experiment.pool)
    if (counts % 1).any():
        raise InputError(f"{runs.where(int((counts % 1).argmax()))}: a count of runs must be a whole number")
    limits.PICKS.check(counts.sum(), runs.origin)
    if not counts.any():
        raise InputError(f"{runs.origin}: every count is 0, so there is no run")
    runs = runs.take(np.flatnonzero(counts))
    counts = counts[counts > 0]
    notes += runs.notes
    scenarios = model.scenarios
    points = experiment.points
    if runs.named and not any(runs.counterpart(name, points) for name in experiment.terms.factors):
        rows = _by_name(runs, points)
    else:
        settings = _settings(runs, experiment)
        rows = _by_settings(runs, settings, points)
        if (rows < 0).any():
            # Runs at the same new point are repeats of one candidate.
            missing = np.flatnonzero(rows < 0)
            seen: dict[tuple[Any, ...], int] = {}
            first = [
                seen.setdefault(tuple(v[row] for v in settings.values()), row) for row in missing.tolist()
            ]
            new, which = np.unique(first, return_inverse=True)
            rows[missing] = len(points) + which
            own = {name: values[new] for name, values in settings.items()}
            added = runs.take(new)
            if experiment.blocks:
                added = in_blocks(added, own[BLOCK].astype(np.int64) - 1)
            scenarios = scenarios_with(model, added)
            points = points.followed_by(_as_candidates(added, own, points))
            notes.append(_outside_note(runs.origin, int(counts[missing].sum()), own, experiment.pool))
    extended = Model(scenarios, points.names, points.columns, notes=[*model.notes, *notes])
    return extended, replace(experiment, points=points), np.repeat(rows, counts.astype(np.int64)).tolist()


def _by_name(runs: Points, points: Points) -> Ints:
    index = {name: row for row, name in enumerate(points.names)}
    for row, name in enumerate(runs.names):
        if name not in index:
            raise InputError(f"{runs.where(row)}: {unknown('candidate name', name, index)}")
    return np.array([index[name] for name in runs.names])


def _settings(runs: Points, experiment: Experiment) -> dict[str, NDArray[Any]]:
    """The runs' values of the columns that decide their information, and of the column of blocks."""
    pool = experiment.pool
    noise = experiment.response.noise
    block = experiment.block
    optional = [pool.require(noise) if isinstance(noise, str) else None, None if experiment.blocks else block]
    needed = [name for name in experiment.factors if name in pool.columns]
    needed += [name for name in optional if name and runs.counterpart(name, pool)]
    settings = {name: runs.values_like(name, pool) for name in needed}
    if experiment.blocks:
        settings[BLOCK] = experiment.blocks.places(runs) + 1.0
    return settings


def _by_settings(runs: Points, settings: dict[str, NDArray[Any]], points: Points) -> Ints:
    """For each run the candidate with its settings, or -1.

    Candidates may share their settings and differ in a cost or a site. The run's name then decides, or its
    other columns; and failing those, runs go to such candidates in turn.
    """
    theirs = []
    ours = []
    for name, values in settings.items():
        levels, codes = np.unique(points.columns[name], return_inverse=True)
        theirs.append(codes)
        ours.append(_nearest(levels, values))
    alike: dict[tuple[int, ...], list[int]] = {
        key: [] for key in zip(*(c.tolist() for c in ours), strict=True)
    }
    for row, key in enumerate(zip(*(codes.tolist() for codes in theirs), strict=True)):
        if key in alike:
            alike[key].append(row)
    others = {
        name: runs.columns[own]
        for name in points.columns
        if name not in settings and (own := runs.counterpart(name, points))
    }
    rows = np.full(len(runs), -1)
    uses = np.zeros(len(points), np.int64)
    for run, key in enumerate(zip(*(codes.tolist() for codes in ours), strict=True)):

        def unlikeness(row: int, run: int = run) -> tuple[bool, int, int]:
            differences = sum(points.columns[name][row] != values[run] for name, values in others.items())
            return not (runs.named and points.names[row] == runs.names[run]), differences, uses[row]

        if alike[key]:
            rows[run] = min(alike[key], key=unlikeness)
            uses[rows[run]] += 1
    return rows


def _nearest(levels: NDArray[Any], values: NDArray[Any]) -> Ints:
    """The place of each value among the sorted levels, or -1."""
    if levels.dtype.kind != "f":
        places = np.searchsorted(levels, values).clip(max=len(levels) - 1)
        return np.where(levels[places] == values, places, -1)
    places = np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
    tolerance = _SAME_SETTING * np.maximum(np.abs(values), np.ptp(levels))
    return np.where(np.abs(levels[places] - values) <= tolerance, places, -1)


def _as_candidates(new: Points, settings: dict[str, NDArray[Any]], points: Points) -> Points:
    """The new points, named after their lines, with those of the pool's columns whose values they have."""
    columns = dict(settings)
    for name in points.columns.keys() - settings.keys():
        own = new.counterpart(name, points)
        if own and own not in new.faults and new.is_numeric(own) == points.is_numeric(name):
            columns[name] = new.values_like(name, points)
    taken = set(points.names)
    names = [f"{new.line_word} {line}" for line in new.lines]
    while not taken.isdisjoint(names):
        names = [f"{name}'" for name in names]
    return replace(new, columns=columns, names=names)


def _outside_note(origin: str, count: int, settings: dict[str, NDArray[Any]], pool: Points) -> str:
    note = f"{origin}: {counted(count, 'run')} at points that are not in the pool, scored as given."
    beyond = []
    for name in (name for name in settings if name in pool.columns and pool.is_numeric(name)):
        values = settings[name]
        low = pool.columns[name].min()
        high = pool.columns[name].max()
        excess = np.maximum(values - high, low - values)
        if excess.max() > _SAME_SETTING * (high - low):
            beyond.append(f"{name} ({values[excess.argmax()]:g}, where the pool has {low:g} to {high:g})")
    if beyond:
        note += f" Some lie beyond its range in {listing(beyond, 4)}: check that both use the same units."
    return note + " The best design is sought in the pool only, so the efficiency can pass 100%."
