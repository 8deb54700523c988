"""Sets the predicted error of every three parts of a view beside the error on recorded measurements.

python -m benchmarks.evidence.recorded_runs [FOLDER [FIGURE.png]]

FOLDER holds dataset2.mat and dataset3.mat.
GTSAM estimates the poses and the landmarks of each window, from the truth and with the first pose known.
"""

import sys
from importlib.util import find_spec
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

import oasis_opt as oa
from benchmarks.evidence.hardware_cases import REFERENCE
from oasis_problems import slam

RATES_HZ = (1, 5)
PICKS = 3
BEST_SHARE = 0.1  # On the wheeled run at 1 Hz, the proved sectors must be among this share of the best.


def predicted_errors(windows, rigs, names):
    """The error of each rig, and the one that is proved best."""
    models = [
        slam.from_gtsam(each.graph, each.truth, each.owners, names=names, fixed=each.poses[:1])
        for each in windows
    ]
    problem = oa.Request(k=PICKS, criterion="position").problem(oa.Model.from_scenarios(models))
    best, evaluator = problem.solve(threads=1), oa.Evaluator(problem.compile())
    if best.status != "optimal":
        raise RuntimeError(f"the best parts were not proved: the status is {best.status}")
    values = [evaluator.evaluate(np.bincount(rig, minlength=len(names))).value for rig in rigs]
    return np.array(values) ** -0.5, tuple(best.selected)


def measured_errors(run, windows, rigs):
    import gtsam

    squares = np.zeros(len(rigs))
    for window in windows:
        by_owner = {owner: gtsam.NonlinearFactorGraph() for owner in (None, *np.unique(rigs).tolist())}
        for place, owner in enumerate(window.owners):
            by_owner[owner].add(window.graph.at(place))
        by_owner[None].add(run.anchor(window.poses[0]))
        for place, rig in enumerate(rigs):
            graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values(window.truth)
            for owner in (None, *rig):
                graph.push_back(by_owner[owner])
            for unseen in set(range(len(run.landmarks))) - set(graph.keyVector()):
                start.erase(unseen)
            found = gtsam.LevenbergMarquardtOptimizer(graph, start).optimize()
            squares[place] += np.square(run.positions(found) - run.positions(window.truth)).sum(axis=1).mean()
    return np.sqrt(squares / len(windows))


def draw(results, path):
    """`results` has, for each run's name and each rate, the two errors and the place of the proved rig."""
    from matplotlib.figure import Figure

    figure = Figure((9, 4), layout="constrained")
    for axes, (name, by_rate) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        for rate_hz, (predicted, measured, proved) in by_rate.items():
            axes.scatter(100 * predicted, 100 * measured, 9, alpha=0.6, label=f"keyframes at {rate_hz} Hz")
            star = axes.scatter(
                100 * predicted[proved], 100 * measured[proved], 120, "k", marker="*", zorder=3
            )
        star.set_label("the proved three")
        axes.axline((0, 0), slope=1, color="grey", linewidth=1, label="as predicted")
        axes.set(title=name, xlabel="predicted error (cm)", ylabel="measured error (cm)", xlim=0, ylim=0)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(loc="upper left", frameon=False)
    figure.savefig(path, dpi=110)


def main(folder=REFERENCE / "recorded", figure=None):
    if absent := [name for name in ("dataset2.mat", "dataset3.mat") if not Path(folder, name).is_file()]:
        print(f"Skipped: {folder} does not hold {' or '.join(absent)}, from utiasASRL/aer1513.")
        return 0
    if not find_spec("gtsam"):
        print("Skipped: GTSAM is not installed.")
        return 0
    from benchmarks.evidence.recorded_graphs import PARTS, StarryNight, Woods, windows

    rigs, results, met = list(combinations(range(PARTS), PICKS)), {}, True
    print("| run | keyframes | windows | measured / predicted: median, range | rank correlation ", end="")
    print("| proved | predicted | measured | rank | best measured | median measured |\n" + "|---" * 11 + "|")
    for kind in (Woods, StarryNight):
        run = kind(Path(folder, kind.file))
        for rate_hz in RATES_HZ:
            parts = windows(run, rate_hz)
            predicted, best = predicted_errors(parts, rigs, [str(k) for k in range(PARTS)])
            measured, proved = measured_errors(run, parts, rigs), rigs.index(best)
            ratios, rank = measured / predicted, 1 + int((measured < measured[proved]).sum())
            cells = [run.name, f"{rate_hz} Hz", len(parts)]
            cells += [f"{np.median(ratios):.2f}, {ratios.min():.2f} to {ratios.max():.2f}"]
            cells += [f"{spearmanr(predicted, measured).statistic:.2f}", best]
            cells += [f"{100 * each[proved]:.1f} cm" for each in (predicted, measured)]
            cells += [f"{rank} of {len(rigs)}", *(f"{100 * f(measured):.1f} cm" for f in (np.min, np.median))]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            results.setdefault(run.name, {})[rate_hz] = predicted, measured, proved
            met &= (kind, rate_hz) != (Woods, 1) or rank <= BEST_SHARE * len(rigs)
    if figure:
        draw(results, figure)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
