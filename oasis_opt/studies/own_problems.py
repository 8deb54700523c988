"""Problems made in Python. The workers get them as saved instances, and what a plugin knows stays here."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from oasis_opt.errors import InputError
from oasis_opt.files.instance_file import save_instance
from oasis_opt.language.problem import Problem
from oasis_opt.standard.solution import counts_of, strict
from oasis_opt.studies.fingerprints import archive_fingerprint
from oasis_opt.studies.job import Job, Row

SUBFOLDER = "problems"  # of a study's folder


class OwnProblems:
    """Saves each problem in `scratch`, under a name that changes with its contents."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._by_file: dict[str, Problem] = {}
        self._metrics: dict[tuple[Any, ...], dict[str, Any]] = {}

    def save(self, name: str, problem: Problem) -> tuple[Path, str]:
        """The problem's file, and its fingerprint."""
        draft = self._scratch / "draft.npz"
        save_instance(problem.compile(), draft)
        contents = archive_fingerprint(draft)
        stem = re.sub(r"[^A-Za-z0-9]+", "-", name[:40]).strip("-") or "problem"
        path = draft.replace(self._scratch / f"{stem}-{contents}.npz")
        self._by_file[path.name] = problem
        return path, contents

    def files(self) -> Mapping[str, bytes]:
        """The instances, by their names in a study's folder."""
        return {f"{SUBFOLDER}/{name}": (self._scratch / name).read_bytes() for name in self._by_file}

    def moved_to(self, folder: Path, job: Job) -> Job:
        """The job with its instance in the study's folder, where a cluster's workers can see it."""
        if self._problem(job) is None:
            return job
        return replace(job, paths=[str(folder.resolve() / SUBFOLDER / Path(job.paths[0]).name)])

    def with_metrics(self, job: Job, row: Row) -> Row:
        """The row with the metrics of the problem's plugin, which a saved instance does not have."""
        problem = self._problem(job)
        if problem is None or not row["selected"]:
            return row
        key = (job.paths[0], tuple(row["selected"]), job.trials, job.seed)
        if key not in self._metrics:
            model = problem.model
            weights = counts_of(row["selected"], len(model))
            try:
                measured = (
                    model.domain.validate(model, weights, job.trials, job.seed or 0) if job.trials else {}
                )
                self._metrics[key] = strict(model.domain.metrics(model, weights) | measured)
            except InputError as error:
                return row | {"status": "declined", "error": str(error)}
        return row | {"metrics": self._metrics[key]}

    def _problem(self, job: Job) -> Problem | None:
        return self._by_file.get(Path(job.paths[0]).name) if job.made_in_python else None
