"""The front of the reference rig, against one solve for each of its selections."""

import json

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.table import apart, needs_reference, row


def _front_and_solves():
    source, wanted = (
        oa.load(FOLDER / "rigs/three.toml"),
        json.loads((FOLDER / "rigs/expected.json").read_text())["front"],
    )
    problem = source.problem()
    problem.solve(time_limit=0)
    front = problem.front(problem.selection.total("cost"), threads=1, time_limit=600)
    right = [(each.objective, each.names) for each in front] == [
        (each["cost"], each["names"]) for each in wanted
    ]
    # These are told the costs, which the front has to find for itself.
    solves = [
        source.problem(oa.Request(budget={"cost": each["cost"]})).solve(threads=1, time_limit=600)
        for each in wanted
    ]
    return (
        right and front.proved,
        front[0].seconds,
        front[0].evaluations,
        sum(each.seconds for each in solves),
    )


@needs_reference
def front():
    (right, seconds, evaluations, apart_seconds), peak = apart(_front_and_solves)
    ratio = seconds / apart_seconds
    case, target = "a front of six rigs, proved", "≤ 0.67× the time of six solves"
    row(case, target, f"{ratio:.2f}×", right and ratio <= 2 / 3, f"{seconds:.2f} s", evaluations, peak)


PARTS = (front,)
