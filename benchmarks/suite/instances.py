"""Write the suite's problems as files, or look for better selections and bounds on them.

python -m benchmarks.suite.instances --out DIR            write each instance as DIR/NAME.npz
python -m benchmarks.suite.instances --solve S [NAME...]  solve for S seconds each, and keep what is better
"""

import argparse
import json
import math
from pathlib import Path

import oasis_opt as oa
from oasis_problems.benchmark.suite import SUITE_FILE, suite


def problem_named(name):
    return oa.load(f"benchmark:{name}").problem()


def solve(names, seconds):
    known = suite()
    for name in names:
        found = problem_named(name).solve(time_limit=seconds, threads=1)
        entry = known[name]
        if found.value > entry.get("value", 0.0):
            entry.update(value=found.value, selected=found.selected)
        entry["upper_bound"] = min(entry.get("upper_bound", math.inf), found.upper_bound)
        entry["proved"] = entry["upper_bound"] <= entry["value"] * (1 + 1e-6)
        print(f"{name}: {found.status}, gap {found.gap:.2%}, {found.seconds:.1f} s", flush=True)
    lines = ",\n".join(f"  {json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items())
    SUITE_FILE.write_text(f'{{"version": 1, "instances": {{\n{lines}\n}}}}\n')


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    action = parser.add_mutually_exclusive_group(required=True)
    action.add_argument("--out", type=Path)
    action.add_argument("--solve", type=float, metavar="S")
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(suite()))
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(suite()):
        parser.error(f"unknown: {', '.join(unknown)}. Known: {', '.join(suite())}")
    if not arguments.out:
        return solve(arguments.names, arguments.solve)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.names:
        oa.save_instance(problem_named(name).compile(), arguments.out / f"{name}.npz")
        print(arguments.out / f"{name}.npz")


if __name__ == "__main__":
    main()
