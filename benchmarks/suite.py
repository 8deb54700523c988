"""A named suite of seeded instances for other people's solvers, with the best known values and bounds.

python -m benchmarks.suite --out DIR            write each instance as DIR/NAME.npz
python -m benchmarks.suite --solve S [NAME...]  solve for S seconds each, and keep improvements in suite.json
"""

import argparse
import json
from pathlib import Path

import numpy as np

import oasis_opt as oa
from oasis_problems import regression, slam

KNOWN = Path(__file__).with_name("suite.json")
QUADRATIC = "1 + (a + b + c)**2 + I(a**2) + I(b**2) + I(c**2)"


def _gaussian(size, n, **request):
    rng = np.random.default_rng(0)
    jacobians = rng.normal(size=(size, 1, n))
    model = oa.Model.from_jacobians(jacobians, attributes={"cost": rng.integers(1, 10, size)})
    return oa.Request(**request).problem(model)


def _room(k, criterion="E", max_per=None, **settings):
    return oa.Request(k=k, criterion=criterion, max_per=max_per or {}).problem(slam.room(seed=0, **settings))


def _cube(k):
    model = regression.model(regression.grid(a=[-1, 0, 1], b=[-1, 0, 1], c=[-1, 0, 1]), QUADRATIC)
    return oa.Request(k=k, criterion="D", at_most=k).problem(model)


SUITE = {
    "gauss-30x3-E4": lambda: _gaussian(30, 3, k=4),
    "gauss-60x5-A-budget": lambda: _gaussian(60, 5, criterion="A", budget={"cost": 20}),
    "room-68-E2": lambda: _room(2),
    "room-68-E4": lambda: _room(4),
    "room-68-E6-one-per-mount": lambda: _room(6, max_per={"mount": 1}),
    "room-68-E4-soft-anchor": lambda: _room(4, anchor={"pose": "last", "weight": 1000}),
    "room-68-E4-five-scenarios": lambda: _room(4, scenarios=5),
    "room-68-position4": lambda: _room(4, "position"),
    "room-68-D4": lambda: _room(4, "D"),
    "room-608-E4": lambda: _room(4, yaw_step_deg=3),
    "room-608-E10": lambda: _room(10, yaw_step_deg=3),
    "cube-27-D20": lambda: _cube(20),
    "gauss-500x10-D15": lambda: _gaussian(500, 10, k=15, criterion="D"),
    "gauss-200x25-A30": lambda: _gaussian(200, 25, k=30, criterion="A"),
    "gauss-1000x20-D40": lambda: _gaussian(1000, 20, k=40, criterion="D"),
}


def solve(names, seconds):
    known = json.loads(KNOWN.read_text())["instances"] if KNOWN.exists() else {}
    for name in names:
        problem = SUITE[name]()
        found = problem.solve(time_limit=seconds, threads=1)
        entry = known.setdefault(
            name, {"candidates": len(problem.model), "value": 0.0, "upper_bound": np.inf}
        )
        if found.value > entry["value"]:
            entry.update(value=found.value, selected=found.selected)
        entry["upper_bound"] = min(entry["upper_bound"], found.upper_bound)
        entry["proved"] = entry["upper_bound"] <= entry["value"] * (1 + 1e-6)
        print(f"{name}: {found.status}, gap {found.gap:.2%}, {found.seconds:.1f} s", flush=True)
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(known[name])}" for name in SUITE if name in known)
    KNOWN.write_text(f'{{"version": 1, "instances": {{\n{lines}\n}}}}\n')


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", type=Path)
    action.add_argument("--solve", type=float, metavar="S")
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(SUITE))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(SUITE):
        parser.error(f"unknown: {', '.join(unknown)}. Known: {', '.join(SUITE)}")
    if not arguments.out:
        return solve(arguments.names, arguments.solve)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        oa.save_instance(SUITE[name]().compile(), arguments.out / f"{name}.npz")
        print(arguments.out / f"{name}.npz")


if __name__ == "__main__":
    main()
