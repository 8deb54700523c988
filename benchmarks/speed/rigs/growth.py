"""How an evaluation grows with the length of a path, and whether the time limit holds on long ones."""

import io
import time
import tracemalloc
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np

import oasis_opt as oa
from benchmarks.speed.cases import four_of, in_turns
from benchmarks.speed.table import apart, row
from oasis_opt.cli.app import app
from oasis_opt.language import sources
from oasis_problems import slam

OVERTIME = 1.5


def _drive(poses):
    """A winding road with a keyframe and four landmarks per metre, seen up to 15 m away."""
    rng, along = np.random.default_rng(0), np.arange(float(poses))
    heading = 0.4 * np.sin(along / 8)
    world_from_body = np.tile(np.eye(4), (poses, 1, 1))
    world_from_body[:, :2, :2] = np.moveaxis(
        [[np.cos(heading), -np.sin(heading)], [np.sin(heading), np.cos(heading)]], 2, 0
    )
    world_from_body[:, :2, 3] = np.cumsum(world_from_body[:, :2, 0], axis=0)
    offsets = rng.uniform([-0.5, 3, -1], [0.5, 9, 4], (4 * poses, 3))
    offsets[::2, 1] *= -1
    landmarks = np.repeat(world_from_body[:, :3, 3], 4, axis=0) + offsets
    camera = slam.Pinhole(size=(640, 480), focal_px=320, range_m=(0.3, 15))
    mounts = [
        slam.Mount(f"{x}/{y}", camera, (x, y, 0), yaw_deg=list(range(0, 360, 24)))
        for x in (-1, 1)
        for y in (-0.5, 0.5)
    ]
    return slam.simulate(mounts, slam.World(world_from_body, landmarks))


def _room(poses):
    return slam.room(poses=poses)


def _imu_graph(factors):
    """GTSAM's IMU factors along a straight line. Each candidate is a position fix at one of 20 poses."""
    import gtsam
    from gtsam.symbol_shorthand import B, V, X

    parameters = gtsam.PreintegrationCombinedParams.MakeSharedU(9.81)
    for setter, variance in (
        ("Accelerometer", 4e-6),
        ("Gyroscope", 3e-8),
        ("Integration", 1e-8),
        ("BiasAcc", 9e-6),
        ("BiasOmega", 4e-10),
    ):
        getattr(parameters, f"set{setter}Covariance")(variance * np.eye(3))
    bias, noise = gtsam.imuBias.ConstantBias(), gtsam.noiseModel.Isotropic.Sigma
    step = gtsam.PreintegratedCombinedMeasurements(parameters, bias)
    for _ in range(20):
        step.integrateMeasurement(np.array([0, 0, 9.81]), np.zeros(3), 0.025)
    graph, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    for i in range(factors + 1):
        values.insert(X(i), gtsam.Pose3(gtsam.Rot3(), [0.5 * i, 0, 0]))
        values.insert(V(i), np.array([1.0, 0, 0]))
        values.insert(B(i), bias)
    graph.add(gtsam.PriorFactorVector(V(0), np.array([1.0, 0, 0]), noise(3, 0.1)))
    graph.add(gtsam.PriorFactorConstantBias(B(0), bias, noise(6, 0.01)))
    for i in range(factors):
        graph.add(gtsam.CombinedImuFactor(X(i), V(i), X(i + 1), V(i + 1), B(i), B(i + 1), step))
    owners = [None] * graph.size() + list(range(20))
    for i in range(factors // 20, factors + 1, factors // 20):
        graph.add(gtsam.GPSFactor(X(i), np.array([0.5 * i, 0, 0]), noise(3, 0.1)))
    return slam.from_gtsam(graph, values, owners, fixed=[X(0)])


def _evaluation(model, criterion):
    evaluator, weights = (
        oa.Evaluator(oa.Request(criterion=criterion).problem(model).compile(), 1),
        four_of(model),
    )
    assert evaluator.evaluate(weights).value > 0
    return partial(evaluator.evaluate, weights)


def _growth(make, poses, criterion):
    """The seconds and the bytes of an evaluation with its set-up, for so many poses and ten times as many."""
    models, sizes = [make(poses), make(10 * poses)], []
    seconds = in_turns([_evaluation(model, criterion) for model in models], 5)
    for model in models:
        tracemalloc.start()
        _evaluation(model, criterion)
        sizes.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return seconds, sizes


def growth():
    for name, make, poses, criterion in (
        ("a drive", _drive, 100, "E"),
        ("a drive", _drive, 100, "position"),
        ("the room", _room, 50, "position"),
        ("IMU factors", _imu_graph, 20, "position"),
    ):
        (seconds, sizes), peak = apart(_growth, make, poses, criterion)
        ratios = seconds[1] / seconds[0], sizes[1] / sizes[0]
        case = f"{name}, `{criterion}`, {10 * poses:,} poses against {poses}"
        measured = "{:.1f}× time, {:.1f}× memory".format(*ratios)
        row(case, "≤ 15× time and memory", measured, max(ratios) <= 15, f"{1e3 * seconds[1]:.1f} ms", 1, peak)


def overtimes(problem):
    """At limits of 3 and 10 s: how late the answer is, and whether it has a selection."""
    problem.solve(time_limit=0, threads=1)
    runs = {limit: problem.solve(time_limit=limit, threads=1) for limit in (3, 10)}
    return [(run.seconds - limit, bool(run.value)) for limit, run in runs.items()]


def _long_path(make, poses):
    return overtimes(oa.Request(k=4, criterion="position").problem(make(poses)))


def time_limit_row(case, found, peak):
    measured = ", ".join(
        (f"{late:.2f} s late" if late > 0 else "ended early") + " (no selection)" * (not answered)
        for late, answered in found
    )
    on_time = max(late for late, _ in found) <= OVERTIME
    row(f"{case}, at limits of 3 and 10 s", f"≤ {OVERTIME} s late", measured, on_time, peak=peak)


def time_limits():
    for name, make, poses in (
        ("the room", _room, 500),
        ("the room", _room, 1500),
        ("a drive", _drive, 1000),
        ("IMU factors", _imu_graph, 200),
    ):
        time_limit_row(f"{name}, `position`, {poses:,} poses", *apart(_long_path, make, poses))


def _grid_graph(path, poses):
    """A path that winds over a square, with a loop closure to the next lane at every third pose."""
    side = int(poses**0.5)
    lane, along = np.divmod(np.arange(poses), side)
    x = np.where(lane % 2, side - 1 - along, along)
    beside = (lane + 2) * side - 1 - along
    edges = [(i, i + 1) for i in range(poses - 1)]
    edges += [(i, beside[i]) for i in range(0, poses, 3) if i + 1 < beside[i] < poses]
    lines = [f"VERTEX_SE2 {i} {x[i]} {lane[i]} 0" for i in range(poses)]
    lines += [f"EDGE_SE2 {i} {j} {x[j] - x[i]} {lane[j] - lane[i]} 0 100 0 0 100 0 1000" for i, j in edges]
    path.write_text("\n".join(lines) + "\n")
    return [str(path), "-k", "10%"]


def _command(arguments):
    """How late `oasis solve` ends at a limit of 5 s, from when it has read its input; and its output."""
    load, began, printed = sources.load, [], io.StringIO()

    def timed_load(*given):
        source = load(*given)
        began.append(time.perf_counter())
        return source

    with mock.patch.object(sources, "load", timed_load), redirect_stdout(printed):
        app(["solve", *arguments, "--time-limit", "5", "--threads", "1"], standalone_mode=False)
    return time.perf_counter() - began[0] - 5, printed.getvalue()


def whole_commands():
    with TemporaryDirectory() as folder:
        cases = {
            f"a graph of {poses:,} poses": _grid_graph(Path(folder, f"{poses}.g2o"), poses)
            for poses in (10_000, 30_000, 100_000)
        }
        cases["the room, 1,500 poses"] = ["room", "--set", "poses=1500", "-k", "4"]
        for name, arguments in cases.items():
            (late, printed), peak = apart(_command, tuple(arguments))
            is_real = printed.startswith("Chose") and "arbitrary start" not in printed
            measured = f"{late:.2f} s late" if late > 0 else "ended early"
            met = late <= 2 and is_real
            row(f"{name}, the whole command at 5 s", "≤ 2 s late; a real selection", measured, met, peak=peak)


PARTS = (growth, time_limits, whole_commands)
