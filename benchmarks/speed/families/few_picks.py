"""A few precise picks: entropy and kriging against the reference's two prototypes, and `enumerate`'s rate."""

import importlib
import json
import shutil
import sys
import tempfile
import time
from contextlib import contextmanager
from math import comb

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.table import apart, each, needs_reference, row


@contextmanager
def _prototype(name):
    """It is imported from a copy, since Numba writes its cache beside the source."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(FOLDER / f"{name}.py", folder)
        sys.path.insert(0, folder)
        yield importlib.import_module(name)


def _cases(kind):
    return json.loads((FOLDER / "few_picks.json").read_text())[kind]


def _matrix(case):
    return np.loadtxt(FOLDER / "covariances" / f"{case['file']}.txt")


def _matern(sites):
    reach = np.sqrt(3) * np.linalg.norm(sites[:, None] - sites, axis=2) / 0.3
    return (1 + reach) * np.exp(-reach)


def _grid(side):
    return _matern(np.stack(np.meshgrid(*[np.linspace(0, 1, side)] * 2), -1).reshape(-1, 2))


def entropy_problem(case):
    return oa.Request(k=case["k"], criterion="entropy").problem(oa.Model.from_covariance(_matrix(case)))


def _kriging(side, k, noise=0.05):
    return oa.Request(k=k, criterion="A").problem(oa.Model.from_covariance(_grid(side), noise))


def _timed(work, *arguments, **settings):
    start = time.perf_counter()
    return work(*arguments, **settings), time.perf_counter() - start


def verified(problem, solution, **settings):
    with tempfile.TemporaryDirectory() as folder:
        oa.save_result(folder, problem.compile(), solution)
        return oa.verify(folder, **settings)


def _against(problems, is_right, theirs):
    """Whether all are right, proved and verified, and the seconds of ours, the prototype and `verify`."""
    for problem in problems[:2]:  # The kernels are loaded.
        verified(problem, problem.solve(threads=1))
    solved = [_timed(problem.solve, threads=1, time_limit=600) for problem in problems]
    verdicts = [verified(problem, found) for problem, (found, _) in zip(problems, solved, strict=True)]
    right = all(
        found.status == "optimal" and is_right(place, found) for place, (found, _) in enumerate(solved)
    )
    checking = sum(verdict.seconds for verdict in verdicts)
    return right and all(verdicts), sum(seconds for _, seconds in solved), theirs, checking


def _proved_entropies():
    cases = [case for case in _cases("entropy") if case["proved"]]
    with _prototype("entropy") as prototype:
        prototype.prove(_matrix(cases[0]), cases[0]["k"])
        theirs = sum(_timed(prototype.prove, _matrix(case), case["k"])[1] for case in cases)
    return _against(
        [entropy_problem(case) for case in cases],
        lambda place, found: abs(found.metrics["log_det"] - cases[place]["log_det"]) < 1e-4,
        theirs,
    )


def _proved_krigings():
    cases = _cases("kriging")
    with _prototype("kriging") as prototype:
        least = prototype.least_mean_variance
        least(_grid(3), 0.05, 3)
        theirs = sum(_timed(least, _grid(case["side"]), case["noise"], case["k"])[1] for case in cases)
    return _against(
        [_kriging(case["side"], case["k"], case["noise"]) for case in cases],
        lambda place, found: abs(1 / found.value - cases[place]["mean_variance"]) < 1e-6,
        theirs,
    )


def _hard_entropy(place):
    case = _cases("entropy")[place]
    problem = entropy_problem(case)
    problem.solve(threads=1, time_limit=0.5)
    found = problem.solve(threads=1, time_limit=120)
    wanted = np.exp((case["log_det"] - 1e-6) / case["k"])
    reached = next((seconds for seconds, value, _ in found.history if (value or 0) >= wanted), np.inf)
    return reached, found.status, found.metrics["log_det_bound"] - found.metrics["log_det"], found.seconds


def _most_picks():
    for k in range(5, 20):
        found = _kriging(10, k).solve(threads=1, time_limit=60)
        if found.status != "optimal":
            return k - 1, found.gap
    return k, 0.0


def _rates(criterion):
    """Selections a second: with few variables and no prior, with many picks, and with many variables."""
    rng, rates = np.random.default_rng(0), []
    for variables, size, k in ((4, 20, 5), (6, 36, 8), (10, 30, 12), (100, 100, 5)):
        prior = rng.normal(size=(2 * variables, variables)) if variables > k else None
        model = oa.Model.from_rows(rng.normal(size=(size, variables)), prior=prior)
        found = (
            oa.Request(k=k, criterion=criterion).problem(model).solve("enumerate", threads=1, time_limit=600)
        )
        rates.append(comb(size, k) / found.seconds)
    return rates[1:]


def _three_of_120():
    root = np.linalg.inv(np.linalg.cholesky(_matern(np.random.default_rng(0).random((120, 2)))))
    model = oa.Model.from_rows(np.eye(120) / 0.01, prior=root)
    found = [oa.Request(k=3, criterion=criterion).problem(model).solve(threads=1) for criterion in "DA"]
    return all(each.status == "optimal" for each in found), [each.seconds for each in found]


@needs_reference
def few_picks():
    for work, case, most in (
        (_proved_entropies, "12 entropy cases, proved and verified", 0.5),
        (_proved_krigings, "4 kriging cases, proved and verified", 1.0),
    ):
        (right, ours, theirs, checking), peak = apart(work)
        measured = f"{ours / theirs:.2f}×; `verify` {checking:.1f} s"
        row(
            case,
            f"≤ {most:g}× the prototype",
            measured,
            right and ours <= most * theirs,
            f"{ours:.2f} s",
            peak=peak,
        )


@needs_reference
def hard_few_picks():
    for place, case in enumerate(_cases("entropy")):
        if not case["proved"]:
            (reached, status, gap, seconds), peak = apart(_hard_entropy, place)
            end = "proved" if status == "optimal" else f"gap {gap:.3f} in log det"
            name = f"entropy, {case['k']} of `{case['file']}`, 120 s"
            row(
                name,
                "the prototype's value in 2 s",
                f"{reached:.2f} s; {end}",
                reached <= 2,
                f"{seconds:.1f} s",
                peak=peak,
            )
    (k, gap), peak = apart(_most_picks)
    row(
        "kriging, the most of 100 sites proved in 60 s",
        "",
        f"{k}; gap {gap:.1%} for {k + 1}",
        None,
        peak=peak,
    )


def enumeration():
    for criterion in "DAE":
        rates, peak = apart(_rates, criterion)
        measured = f"{each([rate / 1e6 for rate in rates], '.0f')} million"
        row(f"`enumerate` under {criterion}", "≥ 10 million a second", measured, min(rates) >= 1e7, peak=peak)
    (proved, seconds), peak = apart(_three_of_120)
    met = proved and max(seconds) < 1
    row("3 of 120 precise sensors, D and A, proved", "< 1 s", f"{each(seconds, '.2f')} s", met, peak=peak)


PARTS = (few_picks, hard_few_picks, enumeration)
