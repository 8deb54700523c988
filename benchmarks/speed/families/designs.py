"""The classical designs of the reference data: proofs against the prototype tree, and values against R's.

python -m benchmarks.speed.families.designs [proofs] [scip] [classical] [hard] [composed]
"""

import importlib.util
import json
import sys
import tempfile
import time

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.table import apart, each, needs_reference, row
from oasis_problems import regression

QUADRATIC = "1 + (a + b + c)**2 + I(a**2) + I(b**2) + I(c**2)"


def reference():
    return json.loads((FOLDER / "designs.json").read_text())


def design_problem(rows, criterion, runs, at_most):
    s = oa.Selection(oa.Model.from_rows(rows), at_most)
    return oa.Problem(oa.Maximize(getattr(oa, criterion)(s)), [s.count() == runs])


def proved_cases():
    """(name, rows, criterion, runs, at_most, optimum) for the `random` and the `cube` designs."""
    cube = regression.model(regression.grid(a=[-1, 0, 1], b=[-1, 0, 1], c=[-1, 0, 1]), QUADRATIC)
    rows = cube.scenarios[0].jacobian.toarray()
    for criterion in "DA":
        for case in reference()["random"]:
            yield (
                case["name"],
                case["rows"],
                criterion,
                case["runs"],
                case["at_most"],
                case[criterion]["value"],
            )
        for case in reference()["cube"]:
            yield f"cube-{case['runs']}", rows, criterion, case["runs"], case["runs"], case[criterion]


def classical_problem(case):
    model = regression.model(regression.grid(**case["levels"]), case["formula"])
    return oa.Request(k=case["runs"], criterion=case["criterion"], at_most=case["runs"]).problem(model)


def _prototype():
    spec = importlib.util.spec_from_file_location("prototype_tree", FOLDER / "tree.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    import numba

    # Its cache would be written beside it, in a folder that is not ours.
    plain, numba.njit = numba.njit, lambda **options: plain(**{**options, "cache": False})
    try:
        spec.loader.exec_module(module)
    finally:
        numba.njit = plain
    return module


def proofs(verbose=False):
    """Our seconds and the prototype's, how many cases are proved and verified, and the slowest check."""
    prototype, totals, right, checks = _prototype(), np.zeros(2), 0, []
    cases = list(proved_cases())
    for name, rows, criterion, runs, at_most, optimum in [cases[0], cases[-1], *cases]:
        problem = design_problem(rows, criterion, runs, at_most)
        found = problem.solve("exact", time_limit=600, threads=1)
        theirs = prototype.prove(rows, criterion, runs, at_most, seconds=600)[3]
        with tempfile.TemporaryDirectory() as folder:
            oa.save_result(folder, problem.compile(), found)
            verdict = oa.verify(folder)
        good = found.status == "optimal" and abs(found.value / optimum - 1) < 1e-6 and verdict.verified
        checks.append((verdict.seconds, found.seconds))
        if len(checks) > 2:  # The first two only load the kernels.
            totals, right = totals + np.array([found.seconds, theirs]), right + good
        if verbose:
            print(
                name,
                criterion,
                good,
                f"{found.seconds:.2f} s, prototype {theirs:.2f} s, check {verdict.seconds:.2f} s",
            )
    in_time = all(check <= max(10 * solve, 60) for check, solve in checks[2:])
    return {
        "ours": totals[0],
        "prototype": totals[1],
        "right": right,
        "cases": len(cases),
        "slowest check": max(checks[2:]),
        "checks in time": in_time,
    }


def scip(verbose=False):
    """The seconds for each 60 × 6 case, or None where it is not proved within a minute."""
    seconds = []
    for name, rows, criterion, runs, at_most, optimum in proved_cases():
        if "60x6" in name:
            found = design_problem(rows, criterion, runs, at_most).solve("scip", time_limit=60, threads=1)
            seconds.append(
                found.seconds if found.status == "optimal" and abs(found.value / optimum - 1) < 1e-6 else None
            )
            if verbose:
                print(name, criterion, found.status, f"{found.seconds:.1f} s", found.evaluations)
    return seconds


def classical(verbose=False, seed=0):
    """For each case, the seconds until it reached the peer's value and the best known, and its status."""
    results = {}
    for case in reference()["classical"]:
        found = classical_problem(case).solve(time_limit=10, threads=1, seed=seed)
        reached = [
            next((at for at, value, _ in found.history if (value or 0) >= case[key] * (1 - 1e-9)), None)
            for key in ("peer_value", "best_known")
        ]
        results[case["name"]] = (*reached, found.status)
        if verbose:
            print(
                case["name"],
                results[case["name"]],
                f"{found.value / case['best_known']:.5f} gap {found.gap:.4f}",
            )
    return results


def hard(verbose=False):
    """The gap of the quadratic in four factors with 15 runs, after a minute."""
    (case,) = (case for case in reference()["classical"] if case["name"] == "q4_15_D")
    found = classical_problem(case).solve(time_limit=60, threads=1)
    return {"status": found.status, "gap": found.gap, "seconds": found.seconds}


def composed(verbose=False):
    """The processor's seconds for D, A and their geometric mean on the `cube` cases, and the failures.

    A proof of the mean fails if it does not verify, or if it is below what the best D or A design reaches.
    """
    model = regression.model(regression.grid(a=[-1, 0, 1], b=[-1, 0, 1], c=[-1, 0, 1]), QUADRATIC)
    seconds, failures = [], 0
    for case in [reference()["cube"][-1], *reference()["cube"]]:
        s = oa.Selection(model, at_most=case["runs"])
        objectives = [oa.D(s), oa.A(s), oa.geo_mean(oa.D(s), oa.A(s))]
        problems = [oa.Problem(oa.Maximize(each), [s.count() == case["runs"]]) for each in objectives]
        spent, solutions = [], []
        for problem in problems:
            started = time.process_time()
            solutions.append(problem.solve("exact", time_limit=600, threads=1))
            spent.append(time.process_time() - started)
        seconds.append(spent)
        found = solutions[-1]
        with tempfile.TemporaryDirectory() as folder:
            oa.save_result(folder, problems[-1].compile(), found)
            verdict = oa.verify(folder)
        rival = max(problems[-1].evaluate(each.selected).value for each in solutions[:2])
        failures += not (found.status == "optimal" and verdict.verified and found.value > rival * (1 - 1e-6))
        if verbose:
            print(case["runs"], found.status, each(spent, ".2f"), f"check {verdict.seconds:.2f} s")
    return np.array(seconds[1:]), failures  # The first case only loads the kernels.


@needs_reference
def composed_proofs():
    seconds, failures = apart(composed)[0]
    apart_seconds, together = seconds[:, :2].sum(axis=1), seconds[:, 2]
    worst = (together / apart_seconds).max()
    row(
        f"`geo_mean(D, A)` for {len(seconds)} run sizes on the cube, proved and verified",
        "≤ 3× the time of D and A together",
        f"{together.sum() / apart_seconds.sum():.2f}× in all, {worst:.2f}× at worst",
        not failures and bool(worst <= 3),
        f"{together.sum():.2f} s",
    )


def surviving_rig():
    problem = oa.load("room").problem(oa.Request(k=4, criterion="after_losing(position, per=mount)"))
    found = problem.solve("exact", time_limit=600, threads=1)
    return found.status, found.seconds, found.evaluations


def after_a_loss():
    (status, seconds, evaluations), peak = apart(surviving_rig)
    case, met = "`after_losing(position, per=mount)`, 4 of 68", status == "optimal" and seconds <= 60
    row(case, "proved within 60 s", status, met, f"{seconds:.1f} s", evaluations, peak)


@needs_reference
def classical_proofs():
    found, peak = apart(proofs)
    ratio, all_right = found["ours"] / found["prototype"], found["right"] == found["cases"]
    case, measured = (
        f"{found['cases']} classical optima, proved and verified",
        f"{ratio:.2f}×; {found['right']} right",
    )
    row(
        case,
        "≤ 0.5× the time of a plain tree",
        measured,
        all_right and ratio <= 0.5,
        f"{found['ours']:.1f} s",
        peak=peak,
    )
    slowest = "{:.1f} s, after a solve of {:.1f} s".format(*found["slowest check"])
    row("their slowest check", "≤ 10× the solve, or ≤ 60 s", slowest, found["checks in time"])
    seconds = apart(scip)[0]
    measured = ", ".join("not proved" if each is None else f"{each:.1f} s" for each in seconds)
    row("`scip` on four designs of 60 × 6", "proved within 60 s", measured, None not in seconds)


@needs_reference
def classical_values():
    found = apart(classical)[0]
    for column, (whose, limit) in enumerate((("the best of R's packages", 3), ("the best known value", 10))):
        seconds = max(np.inf if case[column] is None else case[column] for case in found.values())
        row(
            f"{len(found)} classical designs reach {whose}",
            f"within {limit} s",
            f"≤ {seconds:.2f} s",
            seconds <= limit,
        )
    found = apart(hard)[0]
    case, proved = "15 runs for a quadratic in four factors, D", found["status"] == "optimal"
    row(
        case,
        "proved in 60 s",
        "proved" if proved else f"gap {found['gap']:.1%}",
        proved,
        f"{found['seconds']:.1f} s",
    )


PARTS = (classical_proofs, composed_proofs, classical_values, after_a_loss)

if __name__ == "__main__":
    for part in sys.argv[1:] or ["proofs", "scip", "classical", "hard", "composed"]:
        started = time.perf_counter()
        print(part, globals()[part](verbose=True), f"({time.perf_counter() - started:.0f} s)", flush=True)
