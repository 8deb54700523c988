"""The measurements behind `make bench`. Each runs in a process of its own, which gives its peak memory."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import oasis_opt as oa
from benchmarks.evidence.reference import FOLDER
from benchmarks.speed.dense_baseline import DenseBaseline
from oasis_problems import slam

COUNTS = range(2, 7)
HAVE_REFERENCE = (FOLDER / "logs").is_dir()


def source(number):
    return str(FOLDER / f"logs/random_{number}.txt") if HAVE_REFERENCE else "room"


def standard_model(number):
    return oa.load(source(number), seed=number).model


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def typical_seconds(work, repeats):
    work()
    return median(seconds_of(work) for _ in range(repeats))


def solved(model, solver, k, criterion="E", time_limit=600):
    run = oa.Request(k=k, criterion=criterion).problem(model).solve(solver, threads=1, time_limit=time_limit)
    return {key: getattr(run, key) for key in ("status", "evaluations", "gap", "seconds")}


def four_of(model):
    return np.bincount(np.random.default_rng(0).permutation(len(model))[:4], minlength=len(model)).astype(
        float
    )


def in_turns(works, rounds, repeats=5):
    """The typical seconds of each, measured in turns so that a change in the machine's speed meets all."""
    return np.median([[typical_seconds(work, repeats) for work in works] for _ in range(rounds)], axis=0)


def evaluation(model, threads=1):
    evaluator, weights = oa.Evaluator(oa.Request().problem(model).compile(), threads), four_of(model)
    assert evaluator.evaluate(weights).value > 0
    return partial(evaluator.evaluate, weights)


def one_evaluation(number):
    model = standard_model(number)
    dense = partial(DenseBaseline(model).evaluate, np.flatnonzero(four_of(model)))
    return in_turns([dense, evaluation(model)], 9)


def baseline(number):
    """Only for its peak memory."""
    return next(DenseBaseline(standard_model(number)).greedy(1))


def against_greedy(number):
    """Seconds of the baseline's greedy by K, and of our runs, which take a turn after each of its picks."""
    model, steps, turns = standard_model(number), [], []
    command = [Path(sys.executable).with_name("oasis"), "solve", source(number), f"--seed={number}", "-k4"]
    command += [] if HAVE_REFERENCE else ["--set=fresh_draws=0"]  # a log has no fresh draws either
    works = {
        "greedy": lambda: solved(model, "greedy", 4)["seconds"],
        **{k: lambda k=k: solved(model, "exact", k)["seconds"] for k in COUNTS},
        "command": lambda: seconds_of(partial(subprocess.run, command, check=True, capture_output=True)),
    }
    for _, seconds in DenseBaseline(model).greedy(max(COUNTS)):
        steps.append(seconds)
        turns.append({name: work() for name, work in works.items()})
    return {k: sum(steps[:k]) for k in COUNTS}, {name: median(turn[name] for turn in turns) for name in works}


def ours(number):
    model = standard_model(number)
    pairs = [[solved(model, "exact", 4, criterion) for criterion in ("position", "E")] for _ in range(5)]
    return {
        "greedy": solved(model, "greedy", 4),
        "exact": {k: solved(model, "exact", k) for k in COUNTS},
        "position": {**pairs[0][0], "seconds": median(position["seconds"] for position, _ in pairs)},
        "position over E": median(position["seconds"] / e["seconds"] for position, e in pairs),
    }


def back_end(solver):
    model = standard_model(0)
    return {k: solved(model, solver, k) for k in COUNTS}


def pool(yaw_step_deg):
    models = (slam.room(seed=seed, yaw_step_deg=yaw_step_deg) for seed in range(3))
    return [{**solved(model, "exact", 4), "candidates": len(model)} for model in models]


def eight_rooms(seed):
    """The baseline's greedy on one room, and our proof over eight on one thread and on two."""
    problem = oa.Request(k=3, criterion="position").problem(slam.room(seed=seed, scenarios=8))
    problem.solve(time_limit=0)
    one, two = (problem.solve("exact", threads=threads, time_limit=600) for threads in (1, 2))
    baseline = sum(seconds for _, seconds in DenseBaseline(standard_model(seed)).greedy(4))
    figures = {"status": one.status, "evaluations": one.evaluations}
    return {"baseline": baseline, "one": one.seconds, "two": two.seconds, **figures}


def scenarios():
    model = slam.room(scenarios=10)
    alone = [evaluation(oa.Model([scenario], model.names)) for scenario in model.scenarios]
    serial = evaluation(model, 1)
    ten, *singles = in_turns([serial, *alone], 25)
    # Turns of about a second, as in a solve: an idle virtual core takes a while to join in.
    threads = in_turns([serial, evaluation(model, 2)], 7, repeats=40)
    return {"one": float(np.mean(singles)), "ten": ten, "one thread": threads[0], "two threads": threads[1]}


def kitti():
    """The room's 68 mountings on the car, with cameras of 640 × 480 px that see 40 m."""
    import tempfile

    mounts = {}
    for candidate in slam.room(poses=2).domain.candidates:
        xyz = [round(float(side), 3) for side in candidate.body_from_sensor[:3, 3]]
        mounts.setdefault(candidate.mount, (xyz, []))[1].append(int(candidate.name.split(":")[1]))
    text = "[sensor.wide]\nsize = [640, 480]\nfocal_px = 320\nrange_m = [0.3, 40]\n"
    text += "".join(
        f'[[mount]]\nname = "{name}"\nsensor = "wide"\nxyz = {xyz}\nyaw_deg = {yaws}\n'
        for name, (xyz, yaws) in mounts.items()
    )
    text += f"[[scenario]]\ntrajectory = '{FOLDER / 'trajectories/KITTI_00_gt.txt'}'\naxes = 'optical'\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kitti.toml").write_text(text)
        model = oa.load(Path(folder, "kitti.toml")).model
    assert (len(model), len(model.scenarios)) == (68, 4)
    return solved(model, "exact", 4)


def huge():
    model = slam.room(yaw_step_deg=0.36)
    return {**solved(model, "auto", 8, time_limit=60), "candidates": len(model)}


def ctrl_c(solver):
    """The longest wait from the signal to the answer, over three moments in a solve of 452 candidates."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    problem = oa.Request(k=2 if solver == "enumerate" else 12).problem(slam.room(yaw_step_deg=4))
    options = {"random": {"draws": 10**6}}.get(solver)
    problem.solve(solver, time_limit=0)
    waits = []
    for delay in (0.3, 0.9, 2.5):
        timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
        due = time.perf_counter() + delay
        timer.start()
        try:
            if problem.solve(solver, options=options).status == "interrupted":
                waits.append(time.perf_counter() - due)
            timer.cancel()
        except KeyboardInterrupt:  # the solver had finished
            pass
    return max(waits, default=None)


def approximate_design():
    from benchmarks.speed.families.approximate_design import measure

    return measure()
