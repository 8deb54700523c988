"""The spanning tree with the highest λ₂, on the published complete graphs of 10 to 15 nodes."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.table import apart, needs_reference, row


def _cases():
    return json.loads((FOLDER / "few_picks.json").read_text())["trees"]


def _solved(index):
    case = _cases()[index]
    edges = np.array(case["edges"])
    first, second = np.eye(case["nodes"])[edges[:, :2].astype(int).T]
    s = oa.Selection(oa.Model.from_rows(np.sqrt(edges[:, 2:]) * (first - second)))
    objective = oa.Maximize(oa.E(s, without=np.ones(case["nodes"])))
    problem = oa.Problem(objective, [s.count() == case["nodes"] - 1])
    found = problem.solve(time_limit=120, threads=1)
    published = case["lambda_2"] * (1 - 1e-6)
    reached = next((seconds for seconds, value, _ in found.history if (value or 0) >= published), np.inf)
    with TemporaryDirectory() as folder:
        oa.save_result(Path(folder, "result"), problem.compile(), found)
        verified = oa.verify(Path(folder, "result")).verified
    return found.to_dict() | {"reached": reached, "verified": verified}


@needs_reference
def spanning_trees():
    for index, case in enumerate(_cases()):
        run, peak = apart(_solved, index)
        must_prove = case["nodes"] == 10
        proved_in_time = run["status"] == "optimal" and run["seconds"] <= 30
        row(
            f"spanning tree {case['name']}, λ₂",
            "the published value in 10 s" + "; proved in 30 s" * must_prove,
            f"reached in {run['reached']:.2f} s; gap {run['gap']:.4%}",
            run["reached"] <= 10 and run["verified"] and (proved_in_time or not must_prove),
            f"{run['seconds']:.2f} s",
            run["evaluations"],
            peak,
        )


PARTS = (spanning_trees,)
