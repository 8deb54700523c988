"""Seeded commands over every source, solver and kind of claim, and the answers that were recorded of them.

python -m tests.recorded.runs                   compare every answer and count with runs.json
python -m tests.recorded.runs --record NAME...  record these runs again, after a change that is meant
"""

import argparse
import contextlib
import io
import json
import shlex
import sys
import tempfile
from pathlib import Path
from unittest import mock

import llvmlite.binding
import numba
import numpy as np
import scipy

from oasis_opt.cli.app import main
from tests.recorded.inputs import write_inputs

RECORDING = Path(__file__).with_name("runs.json")

ROOM = "room --set poses=10 --set landmarks=60 --set yaw_step_deg=60 --set fresh_draws=0"
SCENARIOS = f"{ROOM} --set scenarios=2 -k 3 --one-per mount"
RIG = "design.toml --set fresh_draws=0"
CUBE = "grid --set factors.a=[-1,0,1] --set factors.b=[-1,0,1] --set formula=quad(.) --at-most 8 -k 8"
POINTS = "points.csv --set formula=1+x+y+x:y"
IMU = "imu={gyro_noise=2e-4,accel_noise=2e-3,gyro_walk=2e-5,accel_walk=3e-3}"
SOLVERS = ["auto", "exact", "scip", "greedy", "swap", "frank-wolfe", "oasis", "sdp", "relax", "random"]

COMMANDS = {
    **{f"room by {solver}": f"solve {ROOM} -k 3 --solver {solver}" for solver in SOLVERS},
    "room under position": f"solve {ROOM} -k 3 --criterion position --one-per mount",
    "room under D": f"solve {ROOM} -k 3 --criterion D",
    "room with recalled cuts": "solve room -k 4 --set fresh_draws=0",
    "room with the reduced model": "solve room -k 3 --criterion position --set fresh_draws=0",
    "room with a soft anchor": f"solve {ROOM} -k 3 --set anchor.pose=last --set anchor.weight=1000",
    "scenarios, worst": f"solve {SCENARIOS} --combine worst",
    "scenarios, pooled": f"solve {SCENARIOS} --criterion position",
    "unobservable": f"solve {ROOM} -k 1",
    "infeasible": f"solve {RIG} -k 3 --budget cost=200",
    "log": "solve log.txt -k 3 --solver enumerate",
    "rig with fresh draws": "solve design.toml -k 2",
    "rig with a trusted calibration": f"solve {RIG} -k 2 --set calibration.noise_deg=0.1",
    "rig with an IMU": f"solve {RIG} -k 2 --set {IMU}",
    "rig, top three": f"solve {RIG} --budget cost=500 --top 3",
    "rig, cheapest": f"solve {RIG} --minimize cost --max-error 0.05",
    "rig, front": f"front {RIG} --along cost",
    "rig, evaluated": f"evaluate {RIG} --select rear:140,left:45 --best",
    "rig, validated": f"validate {RIG} --select rear:140,left:45 --trials 3",
    "grid under D": f"solve {CUBE} --criterion D",
    "grid under I": f"solve {CUBE} --criterion I --option search=tree --solver exact",
    "grid under E": f"solve {CUBE} --criterion E",
    "points within a budget": f"solve {POINTS} --criterion A --budget price=16",
    "points, relaxed": f"solve {POINTS} --criterion D -k 6 --at-most 6 --relax",
    "logistic guesses": f"solve {POINTS} --criterion D -k 5 --set family=logistic "
    "--set theta=[[0,1,1,0],[0,2,-1,1]]",
    "graph, connectivity": "solve loop.g2o -k 3",
    "graph, trees": "solve loop.g2o -k 3 --criterion trees",
    "graph, position": "solve loop.g2o -k 3 --criterion position",
    "graph, validated": "validate loop.g2o --select heaviest -k 3",
    "saved instance, verified": "solve saved.npz --out proof; verify proof",
    "study": "compare study.toml --out study --workers 1 --set fresh_draws=0",
}

# What is kept of an answer. The rest of it is recorded only by its keys.
FIGURES = ("value", "upper_bound", "relaxed_value", "objective", "objective_bound", "rest_bound")
EXACT = ("status", "selected", "evaluations", "outcome", "proved")


def machine():
    """Ties, and so selections and counts, can fall otherwise where any of these differs."""
    return [llvmlite.binding.get_host_cpu_name(), numba.__version__, np.__version__, scipy.__version__]


def answer(name, folder):
    """Run a command in the folder of the inputs, and return what is recorded of it."""
    for command in COMMANDS[name].split("; "):
        arguments = ["oasis", *shlex.split(command), "--json"]
        if arguments[1] in ("solve", "front", "evaluate"):
            arguments += ["--time-limit", "600"]
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(io.StringIO()) as output,
            mock.patch.object(sys, "argv", arguments),
            contextlib.suppress(SystemExit),
        ):
            main()
    printed = json.loads(output.getvalue())
    results = [printed, *printed.get("front", []), *printed.get("top", [])]
    found = {
        "keys": sorted(set(key_paths(printed))),
        "results": [{key: each[key] for key in FIGURES + EXACT if key in each} for each in results],
    }
    if name == "study":  # A saved study resumes only if its runs keep these digests.
        found["digests"] = json.loads((folder / "study" / "study.json").read_text())["runs"]
    return found


def key_paths(item, prefix=""):
    if isinstance(item, dict):
        for key, value in item.items():
            yield prefix + key
            yield from key_paths(value, f"{prefix}{key}.")
    elif isinstance(item, list):
        for value in item:
            yield from key_paths(value, prefix)


def differences(recorded, found, *, same_machine):
    """How an answer differs from its record. On another machine, only what is proved has to agree."""
    yield from (f"the key {key} is gone" for key in recorded["keys"] if key not in found["keys"])
    if recorded.get("digests") != found.get("digests"):
        yield "the digests of the study's runs have changed"
    if len(recorded["results"]) != len(found["results"]):
        yield f"{len(found['results'])} results, and not {len(recorded['results'])}"
    for old, new in zip(recorded["results"], found["results"], strict=False):
        if same_machine:
            compared, tolerance = old.keys(), 1e-7
        elif old.get("status") == "feasible":
            continue
        else:
            compared, tolerance = old.keys() & {"status", "outcome", "proved", "value", "objective"}, 2e-6
        for key in compared:
            numbers = key in FIGURES and old[key] is not None and new.get(key) is not None
            if not (np.isclose(old[key], new[key], tolerance, 0) if numbers else old[key] == new.get(key)):
                yield f"{key} is {new.get(key)}, and not {old[key]}"


def compare_or_record():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="the default is all")
    parser.add_argument("--record", action="store_true")
    asked = parser.parse_args()
    recording = json.loads(RECORDING.read_text()) if RECORDING.exists() else {}
    changed = 0
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(Path(folder))
        for name in asked.names or COMMANDS:
            found = answer(name, Path(folder))
            if asked.record:
                recording[name] = {"machine": machine(), **found}
            elif faults := list(differences(recording[name], found, same_machine=True)):
                changed += 1
                print(f"{name}: {'; '.join(faults)}")
    if asked.record:
        lines = (f"{json.dumps(name)}: {json.dumps(run)}" for name, run in recording.items())
        RECORDING.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"{changed} of {len(asked.names or COMMANDS)} runs differ from their record")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(compare_or_record())
