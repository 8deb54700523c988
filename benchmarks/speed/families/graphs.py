"""Pose graphs, against MAC (Doherty, Rosen and Leonard, arXiv:2203.13897).

python -m benchmarks.speed.families.graphs      prints each case
"""

import json
import tempfile
import time
from functools import cache, partial

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.cases import in_turns
from benchmarks.speed.rigs.growth import overtimes, time_limit_row
from benchmarks.speed.table import apart, needs_reference, row
from oasis_problems import graph

_STEPS, _TIE = 20, 1e-9


@cache
def _model(name):
    return graph.read_g2o(FOLDER / "graphs" / f"{name}.g2o")


def _problem(name, k, criterion="connectivity"):
    return oa.Request(k=k, criterion=criterion).problem(_model(name))


class PlainMac:
    """MAC's method as its paper gives it: Frank-Wolfe from the heaviest edges, and then both roundings."""

    def __init__(self, model):
        (scenario,) = model.scenarios
        fixed = scenario.jacobian[np.flatnonzero(scenario.owner < 0)]
        self.odometry = fixed.T @ fixed
        self.edges = scenario.jacobian[np.argsort(scenario.owner, kind="stable")[fixed.shape[0] :]]

    def fiedler(self, weights):
        used = np.flatnonzero(weights)
        laplacian = self.odometry + self.edges[used].T @ sparse.diags_array(weights[used]) @ self.edges[used]
        start = np.random.default_rng(0).normal(size=laplacian.shape[0])
        values, vectors = eigsh(laplacian.tocsc(), k=2, sigma=-1e-6, v0=start)
        return values.max(), vectors[:, values.argmax()]

    def solve(self, k):
        """λ₂ of the better rounding."""
        weights = _largest(self.edges.power(2).sum(axis=1), k)
        for step in range(_STEPS):
            gains = (self.edges @ self.fiedler(weights)[1]) ** 2
            weights += 2 / (step + 2) * (_largest(gains, k) - weights)
        ends = np.floor(np.cumsum(weights) + np.random.default_rng(0).random())
        madow = np.diff(ends, prepend=0)
        return max(self.fiedler(_largest(weights, k))[0], self.fiedler(madow)[0])


def _largest(gains, k):
    return np.bincount(np.argsort(-gains, kind="stable")[:k], minlength=len(gains)).astype(float)


def race(problem, mac, k):
    """Our λ₂ over MAC's, its seconds and ours.

    A stopped run still rounds, so the limit leaves time for that.
    """
    started = time.perf_counter()
    plain, seconds = mac.solve(k), time.perf_counter() - started
    hurried = problem.solve(time_limit=0.8 * seconds, threads=1)
    return hurried.value / plain, seconds, hurried.seconds


def _against_mac():
    found = []
    for case in json.loads((FOLDER / "graphs/mac.json").read_text()):
        problem, mac = _problem(case["graph"], case["k"]), PlainMac(_model(case["graph"]))
        ours = problem.solve(time_limit=10, threads=1)
        with tempfile.TemporaryDirectory() as folder:
            oa.save_result(folder, problem.compile(), ours)
            verdict = oa.verify(folder)
        again = mac.fiedler(np.bincount(ours.selected, minlength=case["candidates"]).astype(float))[0]
        best = max(case["nearest"], case["madow"])
        found.append(
            {
                **case,
                "mac": best,
                "ours": ours.to_dict(),
                "beats": ours.value >= best * (1 - _TIE) and ours.upper_bound <= case["bound"] * (1 + 1e-6),
                "checked": verdict.verified and abs(again / ours.value - 1) < 1e-6,
                "check": verdict.seconds,
                "in its time": race(problem, mac, case["k"]),
            }
        )
    return found


def _city():
    problems = {name: _problem("city10000", 1068, name) for name in ("connectivity", "trees", "position")}
    weights = np.full(len(_model("city10000")), 0.1)
    evaluations = [
        partial(oa.Evaluator(problems[name].compile(), 1).evaluate, weights)
        for name in ("connectivity", "trees")
    ]
    return (
        in_turns(evaluations, 7),
        problems["trees"].solve(time_limit=10, threads=1).value,
        overtimes(problems["position"]),
    )


@needs_reference
def mac():
    found, peak = apart(_against_mac)
    good, proved = (
        sum(case["beats"] and case["checked"] for case in found),
        sum(case["ours"]["status"] == "optimal" for case in found),
    )
    late = max(case["ours"]["seconds"] for case in found)
    target = "MAC's λ₂ or more, its bound or less, verified"
    row(
        "12 pose graph cases, 10 s each",
        target,
        f"{good} of 12; {proved} proved",
        good == 12,
        f"≤ {late:.2f} s",
        peak=peak,
    )
    matched = sum(
        share >= 1 - _TIE and ours <= its for share, its, ours in (case["in its time"] for case in found)
    )
    row(
        "the same in the time of a plain MAC", "its λ₂ or more in 10 of 12", f"{matched} of 12", matched >= 10
    )


@needs_reference
def city():
    ((connectivity, trees), value, late), peak = apart(_city)
    ratio = trees / connectivity
    row(
        "city10000, an evaluation of `trees`",
        "≤ 3× `connectivity`",
        f"{ratio:.2f}×",
        ratio <= 3,
        f"{1e3 * trees:.1f} ms",
        1,
    )
    row(
        "city10000, `trees`, K = 1,068, 10 s",
        "135.2; < 1 GB",
        f"{value:.2f}",
        value >= 135.2 and peak < 1000,
        peak=peak,
    )
    time_limit_row("city10000, `position`", late, peak)


PARTS = (mac, city)

if __name__ == "__main__":
    print(
        "| graph | K | MAC's λ₂ | ours | MAC's bound | ours | status | check | in MAC's time |\n"
        + "|---" * 9
        + "|"
    )
    for case in _against_mac():
        ours, (share, allowed, taken) = case["ours"], case["in its time"]
        figures = " | ".join(
            f"{each:.4g}" for each in (case["mac"], ours["value"], case["bound"], ours["upper_bound"])
        )
        verdict = f"{case['check']:.1f} s" + " MISS" * (not (case["beats"] and case["checked"]))
        print(
            f"| {case['graph']} | {case['k']} | {figures} | {ours['status']} | {verdict} | "
            f"{share:.4f}× in {taken:.2f} of {allowed:.2f} s |"
        )
