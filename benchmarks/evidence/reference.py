"""Match every optimum, relaxation and score of the reference data.

python -m benchmarks.evidence.reference [FOLDER]
"""

import json
import sys
import tempfile
from functools import lru_cache
from pathlib import Path

import oasis_opt as oa

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "reference"
ANCHORS = {"fixed": {}, "soft": {"anchor.pose": "last", "anchor.weight": 1000}}


@lru_cache(maxsize=4)
def _source(folder, logs, anchor):
    return oa.load([folder / f"logs/random_{number}.txt" for number in logs], ANCHORS[anchor])


def problem_of(folder, case):
    request = oa.Request(k=len(case["selected"]), criterion=case["criterion"])
    return _source(folder, tuple(case["logs"]), case["anchor"]).problem(request)


def _agrees(value, wanted):
    return abs(value - wanted) <= max(1e-6 * wanted, 1e-9)


def _optimum_checks(folder, case):
    problem, (low, _) = problem_of(folder, case), case["relaxation"]
    second_opinions = (case["logs"], case["criterion"], case["anchor"]) == ([0], "E", "fixed")
    for solver in ["exact"] + ["scip"] * second_opinions:
        found = problem.solve(solver, time_limit=600)
        right = (
            found.status == "optimal"
            and found.selected == case["selected"]
            and _agrees(found.value, case["value"])
        )
        yield f"{solver} {found.seconds:.1f} s", right
    relaxations = [("frank-wolfe", 1e-2)] * (case["criterion"] == "E") + [("sdp", 5e-4)] * second_opinions
    for solver, within in relaxations:
        above = problem.solve(solver, time_limit=600).upper_bound / low - 1
        yield f"{solver} +{above:.3%}", 0 <= above <= within


def _combination_checks(folder, case):
    request = oa.Request(k=case["k"], combine=case["combine"])
    problem = oa.load(folder / f"rigs/{case['design']}.toml").problem(request)
    for solver in ("exact", "scip"):
        found = problem.solve(solver, time_limit=600)
        with tempfile.TemporaryDirectory() as out:
            oa.save_result(out, problem.compile(), found)
            verdict = oa.verify(out)
        right = (found.status, found.names) == ("optimal", case["names"]) and _agrees(
            found.value, case["value"]
        )
        yield (
            f"{solver} {found.seconds:.1f} s, checked in {verdict.seconds:.1f} s",
            right and verdict.verified,
        )


def _report(title, checks):
    checks = list(checks)
    print(f"{title}: {', '.join(text + ' WRONG' * (not right) for text, right in checks)}", flush=True)
    return [right for _, right in checks]


def combinations(folder=FOLDER):
    cases = [
        case
        for case in json.loads((folder / "rigs/expected.json").read_text())["optima"]
        if "combine" in case
    ]
    return [
        right
        for case in cases
        for right in _report(f"{case['combine']} K={case['k']}", _combination_checks(folder, case))
    ]


def main(folder=FOLDER):
    folder = Path(folder)
    expected, results = json.loads((folder / "expected.json").read_text()), []
    for case in expected["optima"]:
        title = f"logs {case['logs']} {case['criterion']} {case['anchor']} K={case['k']}"
        results += _report(title, _optimum_checks(folder, case))
    results += combinations(folder)
    for case in expected["scores"]:
        value = problem_of(folder, case).evaluate(case.get("rig") or case["selected"]).value
        results.append(_agrees(value, case["value"]))
        if not results[-1]:
            print(f"WRONG: {value} for {case}")
    print(f"{sum(results)} of {len(results)} checks match")
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
