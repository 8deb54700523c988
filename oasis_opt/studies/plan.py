"""From a study to its jobs. Whatever would fail in every seed fails here, before anything runs."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from oasis_opt import limits
from oasis_opt.errors import InputError, unknown
from oasis_opt.language.sources import Source, load
from oasis_opt.language.trust import trusting_files
from oasis_opt.plugins import find_solver
from oasis_opt.studies.description import Entrant, Part, Study, flatten
from oasis_opt.studies.job import Job, digest

# What a source asks for, in the words that saved studies were fingerprinted with. How it combines its
# scenarios is part of each job instead.
_FINGERPRINTED = ("k", "criterion", "at_most", "budget", "max_per", "require", "forbid", "rows")


def plan(study: Study) -> list[Job]:
    """The jobs, part by part and seed by seed, so that a study that is cut short is a balanced sample."""
    limits.STUDY_ROWS.check(sum(_size(part) for part in study.parts), study.origin)
    jobs: dict[str, Job] = {}
    for part in study.parts:
        where = f"{study.origin}, part {part.name!r}" if len(study.parts) > 1 else study.origin
        try:
            for entrant in part.solvers:
                _check_entrant(entrant)
            with trusting_files(study.trusted):
                first = [job for case in _cases(study, part) for job in _first_seed(case, part)]
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if not first:
            raise InputError(f"{where}: there is no solver and no baseline to run")
        seeds: list[Any] = part.seeds or [None]
        limits.STUDY_ROWS.check(len(jobs) + len(seeds) * len(first), study.origin)
        seeded = (replace(job, seed=seed) for seed in seeds for job in first)
        jobs |= {job.run: job for job in seeded}
    return list(jobs.values())


def _size(part: Part) -> int:
    """The number of runs, but for baselines that only the source can name."""
    axes = [part.sources, part.seeds, part.k, part.criteria, *part.vary.values()]
    entrants = len(part.solvers) + len(part.baselines or [])
    return math.prod(len(axis) for axis in axes if axis) * max(entrants, 1)


def _check_entrant(entrant: Entrant) -> None:
    known = find_solver(entrant.name).options
    for option in entrant.options.keys() - known.keys():
        raise unknown(f"option of {entrant.name}", option, known)


def _cases(study: Study, part: Part) -> Iterator[Job]:
    """One job for each source and choice of settings, with neither K, criterion nor entrant yet."""
    constraints = {
        "at_most": part.at_most,
        "budget": part.budget,
        "max_per": part.max_per | dict.fromkeys(part.one_per, 1),
        "require": part.require,
        "forbid": part.forbid,
        "rows": part.constraints,
    }
    for names, *values in itertools.product(part.sources, *part.vary.values()):
        varied = flatten(dict(zip(part.vary, values, strict=True)))
        source = " + ".join(names)
        words = [source] * (len(part.sources) > 1 or not varied) + [f"{k}={v}" for k, v in varied.items()]
        yield Job(
            part=part.name,
            source=source,
            paths=[_locate(study, name) for name in names],
            fingerprint="",
            settings=part.set | varied,
            case=", ".join(words),
            seed=part.seeds[0] if part.seeds else None,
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
    return str(path) if path.is_file() or not name.replace("-", "_").isidentifier() else name


def _first_seed(case: Job, part: Part) -> Iterator[Job]:
    # The fingerprint is taken without a seed, so that other seeds can be added to a study later.
    source = load(case.paths, case.settings)
    case = replace(case, fingerprint=_fingerprint(source))
    if part.trials:
        limits.TRIALS.check(part.trials)
        source.model.domain.validate(source.model, np.zeros(len(source.model)), 1, 0)  # raises if it cannot
    offered: dict[str, None] = {}
    counts: list[Any] = part.k or [None]
    for k, criterion in itertools.product(counts, part.criteria or [""]):
        job = replace(case, k=k, criterion=criterion)
        request = replace(job.request, criterion=criterion or None, combine=part.combine)
        problem = source.problem(request)
        instance, baselines = problem.compile(), problem.baselines()
        if instance.cost:
            raise InputError("a study compares values, but this instance asks for the cheapest selection")
        if not len(instance.constraints.labels):
            raise InputError("nothing limits the selection: give k (such as -k 2-6) or a budget")
        combine = instance.criterion.combine if len(instance.scenarios) > 1 else "mean"
        job = replace(job, k=instance.count, criterion=instance.criterion.name, combine=combine)
        offered |= dict.fromkeys(baselines)
        for entrant in part.solvers:
            how: Mapping[str, Any] = {"solver": entrant.name, "options": entrant.options}
            yield replace(job, label=entrant.shown, time_limit=entrant.time_limit or job.time_limit, **how)
        wanted = baselines if part.baselines is None else part.baselines
        fitting = {name for name, rig in baselines.items() if job.k in (None, len(rig))}
        yield from (replace(job, label=name) for name in wanted if name in fitting)
    for name in (name for name in part.baselines or [] if name not in offered):
        raise InputError(f"{case.case}: {unknown('baseline', name, offered)}")


def _fingerprint(source: Source) -> str:
    """Changes when a source's files do. Sums are rounded, so that it is the same on another machine."""
    model = source.model
    sums = []
    for scenario in model.scenarios:
        squares = scenario.jacobian.power(2).sum(axis=1)
        sums.append(
            [scenario.jacobian.shape, f"{squares.sum():.8e}", f"{squares @ (scenario.owner + 2):.8e}"]
        )
    attributes = {key: values.tolist() for key, values in model.attributes.items()}
    rows = source.saved.constraints.labels if source.saved else ()
    asked = ", ".join(f"{key}={getattr(source.request, key)!r}" for key in _FINGERPRINTED)
    return digest([model.names, attributes, sums, f"Request({asked})", rows])
