"""From a study to its jobs. Whatever would fail in every seed fails here, before anything runs."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.language.model import Model
from oasis_opt.language.sources import Source, load
from oasis_opt.language.stated_constraints import CONSTRAINT_KEYS, constraint_request
from oasis_opt.language.trust import trusting_files
from oasis_opt.plugins import find_solver
from oasis_opt.studies.description import Entrant, Part, Study, flatten
from oasis_opt.studies.fingerprints import depends_on_seed, fingerprint
from oasis_opt.studies.job import OWN_WAYS, Job
from oasis_opt.studies.own_problems import OwnProblems
from oasis_opt.studies.patterns import presets


def plan(study: Study, own: OwnProblems) -> list[Job]:
    """The jobs, part by part and seed by seed, so that a study that is cut short is a balanced sample."""
    limits.STUDY_ROWS.check(sum(_size(part) for part in study.parts), study.origin)
    jobs: dict[str, Job] = {}
    for part in study.parts:
        where = f"{study.origin}, part {part.name!r}" if len(study.parts) > 1 else study.origin
        try:
            for entrant in part.solvers:
                _check_entrant(entrant)
            with trusting_files(study.trusted):
                first = [*_jobs_of_sources(study, part), *_jobs_of_problems(part, own)]
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if not first:
            raise InputError(f"{where}: there is no solver and no baseline to run")
        seeds: list[Any] = part.seeds or [None]
        limits.STUDY_ROWS.check(len(jobs) + len(seeds) * part.repeats * len(first), study.origin)
        for seed, repeat, job in itertools.product(seeds, range(part.repeats), first):
            if job.solver or not repeat:  # A baseline has no seed of its own to change.
                run = replace(job, seed=seed, repeat=repeat)
                jobs[run.run] = run
    return list(jobs.values())


def _size(part: Part) -> int:
    """The number of runs, but for baselines that only the source can name."""
    cases = len(part.sources) * math.prod(map(len, part.vary.values())) + len(part.problems)
    entrants = len(part.solvers) * part.repeats + len(part.baselines or [])
    return (
        cases
        * math.prod(len(axis) for axis in (part.seeds, part.k, part.criteria) if axis)
        * max(entrants, 1)
    )


def _check_entrant(entrant: Entrant) -> None:
    known = find_solver(entrant.name).options
    for option in entrant.options.keys() - known.keys():
        raise unknown(f"option of {entrant.name}", option, known)


def _jobs_of_sources(study: Study, part: Part) -> Iterator[Job]:
    """The jobs of one seed, for each source and choice of settings."""
    for names, *values in itertools.product(part.sources, *part.vary.values()):
        varied = flatten(dict(zip(part.vary, values, strict=True)))
        written = " + ".join(names)
        is_named = len(part.sources) + len(part.problems) > 1 or not varied
        words = [written] * is_named + [f"{key}={value}" for key, value in varied.items()]
        paths, settings = [_locate(study, name) for name in names], part.set | varied
        # The fingerprint is taken without a seed, so that other seeds can be added to a study later.
        source = load(paths, settings)
        is_random = not part.seeds or depends_on_seed(source, partial(load, paths, settings), part.seeds[-1])
        case = replace(
            _case(part, written, paths, fingerprint(source)),
            settings=settings,
            case=", ".join(words),
            source_is_random=is_random,
        )
        yield from _jobs_of_case(case, part, source, source.model)


def _jobs_of_problems(part: Part, own: OwnProblems) -> Iterator[Job]:
    """The same for each problem that was made in Python."""
    for name, problem in part.problems.items():
        path, contents = own.save(name, problem)
        case = replace(_case(part, name, [str(path)], contents), source_is_random=False, made_in_python=True)
        yield from _jobs_of_case(case, part, load(path), problem.model)


def _case(part: Part, source: str, paths: list[str], contents: str) -> Job:
    """A job with neither seed, K, criterion nor entrant yet."""
    allowed = constraint_request(**{key: getattr(part, key) for key in CONSTRAINT_KEYS})
    constraints = {key: list(v) if isinstance(v, tuple) else v for key, v in vars(allowed).items()}
    return Job(
        part=part.name,
        source=source,
        paths=paths,
        fingerprint=contents,
        settings={},
        case=source,
        seed=None,
        k=None,
        criterion="",
        constraints={key: value for key, value in constraints.items() if value or value == 0},
        label="",
        solver=None,
        options={},
        time_limit=part.time_limit,
        grace=part.grace,
        gap=part.gap,
        trials=part.trials,
    )


def _locate(study: Study, name: str) -> str:
    """A file beside the study; a bare word that is no file is a preset."""
    path = study.folder / name
    is_word = name in presets() or name.replace("-", "_").isidentifier()
    return name if is_word and not path.is_file() else str(path)


def _jobs_of_case(case: Job, part: Part, source: Source, model: Model) -> Iterator[Job]:
    """A job for each K, criterion and entrant. `model` is the one that has the plugin's domain."""
    if part.trials:
        limits.TRIALS.check(part.trials)
        model.domain.validate(model, np.zeros(len(model)), 1, 0)  # raises if it cannot
    offered: dict[str, None] = {}
    counts: list[Any] = part.k or [None]
    for k, criterion in itertools.product(counts, part.criteria or [""]):
        job = replace(case, k=k, criterion=criterion)
        instance = source.problem(
            replace(job.request, criterion=criterion or None, combine=part.combine)
        ).compile()
        if instance.cost:
            raise InputError(
                f"{case.case}: a study compares values, but this asks for the cheapest selection"
            )
        if not len(instance.constraints.labels):
            raise InputError("nothing limits the selection: give k (such as -k 2-6) or a budget")
        combine = instance.criterion.combine if len(instance.scenarios) > 1 else "mean"
        name = instance.criterion.name
        if instance.composition:  # A name rounds its numbers, and each term may combine in its own way.
            name = criterion or source.request.criterion or name
            combine = part.combine or source.request.combine or OWN_WAYS
        job = replace(job, k=instance.count, criterion=name, combine=combine)
        for entrant in part.solvers:
            how: Mapping[str, Any] = {"solver": entrant.name, "options": entrant.options}
            yield replace(job, label=entrant.shown, time_limit=entrant.time_limit or job.time_limit, **how)
        baselines = model.domain.baselines(model, instance.count)
        offered |= dict.fromkeys(baselines)
        for name in baselines if part.baselines is None else part.baselines:
            if name in baselines and job.k in (None, len(baselines[name])):
                selection = [int(k) for k in baselines[name]] if job.made_in_python else None
                yield replace(job, label=name, selection=selection)
    for name in (name for name in part.baselines or [] if name not in offered):
        raise InputError(f"{case.case}: {unknown('baseline', name, offered)}")
