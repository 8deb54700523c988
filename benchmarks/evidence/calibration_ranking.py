"""What a calibration error does to the rig that is best without one, on a KITTI drive and a EuRoC flight.

python -m benchmarks.evidence.calibration_ranking [FIGURE.png]

Every three of 28 cameras, one per mount, are scored with an exact and with a trusted calibration. GTSAM then
measures the two best rigs, and fresh landmarks show whether the choice was luck.
"""

import sys

import numpy as np

from benchmarks.evidence.hardware_cases import KITTI, REFERENCE, kitti_source

RUNS = {
    "KITTI drive": (KITTI, "optical"),
    "EuRoC flight": (REFERENCE / "trajectories" / "V102_groundtruth.csv", "urf"),
}
TRIALS = 25  # In each window.
FRESH_SEEDS = (1, 2, 3)
_MOST_RIGS = 2000


def _problem(run, calibration, seed=None):
    trajectory, axes = RUNS[run]
    return kitti_source(trajectory, 28, calibration, seed, axes=axes).problem()


def _errors(problem):
    """The position error of every rig that can find its position, the best first."""
    ranked = problem.solve("enumerate", top=_MOST_RIGS, threads=1, time_limit=3600).top
    return {tuple(entry.selected): entry.value**-0.5 for entry in ranked if entry.value}


def compare(run):
    problem = _problem(run, "trusted")
    exact, trusted = _errors(_problem(run, "none")), _errors(problem)
    fresh = [_problem(run, "trusted", seed) for seed in FRESH_SEEDS]
    fresh_best = [each.solve(threads=1, time_limit=600).value for each in fresh]
    for chosen, rig in (("exact", next(iter(exact))), ("trusted", next(iter(trusted)))):
        model = problem.model
        found = model.domain.validate(model, np.bincount(rig, minlength=len(model)), TRIALS, 0)
        refined = problem.evaluate(rig).metrics["recalibrated_rmse_m"]
        errors = exact[rig], refined, trusted[rig], found["measured_rmse_m"]
        over = [
            (best / each.evaluate(rig).value) ** 0.5 for each, best in zip(fresh, fresh_best, strict=True)
        ]
        cells = [run, chosen, ", ".join(model.names[k] for k in rig), *(f"{100 * e:.3g} cm" for e in errors)]
        cells += [f"{found['not_converged']} of {found['runs']}"]
        cells += [f"{list(trusted).index(rig) + 1} of {len(trusted)}", ", ".join(f"{r:.2f}" for r in over)]
        print("|", " | ".join(cells), "|", flush=True)
    return 100 * np.array([(exact[rig], trusted[rig]) for rig in exact if rig in trusted])


def draw(results, path):
    """`results` has, for each run, a row for each rig with its two errors in centimetres."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import LogLocator, NullFormatter

    figure = Figure((9, 4), layout="constrained")
    for axes, (run, errors) in zip(figure.subplots(1, len(results)), results.items(), strict=True):
        axes.scatter(*errors.T, 6, "grey", alpha=0.4, label="a rig of three cameras")
        for column, colour, label in ((0, "C3", "best if exact"), (1, "C0", "best with the error")):
            axes.scatter(*errors[errors[:, column].argmin()], 140, colour, marker="*", label=label)
        axes.set(title=run, xscale="log", yscale="log")
        axes.set(
            xlabel="error with an exact calibration (cm)", ylabel="error with 0.1° and 2 mm, trusted (cm)"
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 1.5, 2, 3, 5, 7)), minor_formatter=NullFormatter())
            axis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)


def main(figure=None):
    if not REFERENCE.is_dir():
        print(f"Skipped: the reference data is absent ({REFERENCE}).")
        return
    print("| run | chosen for | rig | exact | refined | trusted | trusted, by GTSAM | not converged ", end="")
    print("| rank, trusted | error over the best, on fresh landmarks |\n" + "|---" * 10 + "|")
    results = {run: compare(run) for run in RUNS}
    if figure:
        draw(results, figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
