"""`make bench`: every speed target as a ratio within one run, from which docs/performance.md is written.

python -m benchmarks.speed [PART ...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")

from benchmarks.speed import cases, certificates
from benchmarks.speed.cases import COUNTS
from benchmarks.speed.families import designs, few_picks, graphs, selection, spanning_trees, split_proofs
from benchmarks.speed.first_runs import first_runs
from benchmarks.speed.harness import harness
from benchmarks.speed.rigs import costs, growth, users
from benchmarks.speed.rigs.demo import demo
from benchmarks.speed.rigs.floor_plans import anchors, floor_plans
from benchmarks.speed.table import apart, each, faster, needs_reference, row

LOGS = range(3)


def dense_greedy(number, k):
    return apart(cases.against_greedy, number)[0][0][k]


def our_seconds(number, name):
    return apart(cases.against_greedy, number)[0][1][name]


def proved(runs):
    return all(run["status"] == "optimal" for run in runs)


def core():
    ours, peaks = zip(*(apart(cases.ours, number) for number in LOGS), strict=True)
    peak, dense_peak = max(peaks), apart(cases.baseline, 0)[1]
    for number, runs in enumerate(ours):
        for name, run in {"greedy": runs["greedy"], **runs["exact"]}.items():
            run["seconds"] = our_seconds(number, name)
    evaluations = [apart(cases.one_evaluation, number)[0] for number in LOGS]
    once, greedy = median(slow for slow, _ in evaluations), median(dense_greedy(n, 4) for n in LOGS)
    row("the baseline's evaluation", "", "", None, f"{1e3 * once:.1f} ms", 1)
    row("the baseline's greedy, K = 4", "", "", None, f"{greedy:.2f} s", 68 + 67 + 66 + 65, dense_peak)
    faster(
        "one evaluation with its cuts",
        10,
        [slow / fast for slow, fast in evaluations],
        f"{1e3 * median(fast for _, fast in evaluations):.2f} ms",
        1,
    )

    def summary(runs):
        return (
            f"{median(run['seconds'] for run in runs):.2f} s",
            f"{median(run['evaluations'] for run in runs):.0f}",
            peak,
        )

    faster(
        "`greedy`, K = 4",
        40,
        [dense_greedy(n, 4) / our_seconds(n, "greedy") for n in LOGS],
        *summary([o["greedy"] for o in ours]),
    )
    fours, every = [o["exact"][4] for o in ours], [run for o in ours for run in o["exact"].values()]
    faster(
        "`exact`, K = 4, proved",
        40,
        [dense_greedy(n, 4) / our_seconds(n, 4) for n in LOGS],
        *summary(fours),
        proved(fours) and peak < 500,
    )
    ratios = [median(dense_greedy(n, k) / our_seconds(n, k) for k in COUNTS) for n in LOGS]
    faster("`exact`, proved, median over K = 2..6", 10, ratios, *summary(every), proved(every))
    position, ratios = [o["position"] for o in ours], [o["position over E"] for o in ours]
    met = proved(position) and median(ratios) <= 4
    row(
        "`position`, K = 4, proved",
        "≤ 4× the time for E",
        f"{median(ratios):.1f}× ({each(ratios, '.1f')})",
        met,
        *summary(position),
    )


def back_ends():
    for solver, most in (("sdp", 1), ("scip", 5)):
        runs, peak = apart(cases.back_end, solver)
        ratio = median(runs[k]["seconds"] / dense_greedy(0, k) for k in COUNTS)
        met = ratio < most and (solver == "sdp" or proved(runs.values()))
        figures = (
            f"{median(run['seconds'] for run in runs.values()):.2f} s",
            median(run["evaluations"] for run in runs.values()),
        )
        row(
            f"`{solver}`, first log, median over K",
            f"< {most}× the baseline's greedy",
            f"{ratio:.2f}×",
            met,
            *figures,
            peak,
        )


def command():
    def seconds(*words, repeats):
        return cases.typical_seconds(
            lambda: subprocess.run(list(map(str, words)), check=True, capture_output=True), repeats
        )

    oasis = Path(sys.executable).with_name("oasis")
    times = [our_seconds(number, "command") for number in LOGS]
    ratios = [dense_greedy(n, 4) / times[n] for n in LOGS]
    case = "the whole command, K = 4, warm, on each log"
    faster(case, 6, ratios, f"{median(times):.2f} s", holds=min(ratios) >= 6)
    with tempfile.TemporaryDirectory() as folder:
        solve = [oasis, "solve", cases.source(0), "-k4"]
        turns = [(seconds(*solve, repeats=1), seconds(*solve, "--out", folder, repeats=1)) for _ in range(5)]
    plain, saving = map(median, zip(*turns, strict=True))
    row(
        "the same with `--out`",
        "≤ 2× the time",
        f"{saving / plain:.1f}×",
        saving <= 2 * plain,
        f"{saving:.2f} s",
    )
    helping, importing = (
        seconds(oasis, "--help", repeats=9),
        seconds(sys.executable, "-c", "import numpy, typer", repeats=9),
    )
    row(
        "`oasis --help`",
        "< 2× importing numpy and typer",
        f"{helping / importing:.2f}×",
        helping < 2 * importing,
        f"{helping:.2f} s",
    )


def pool():
    coarse, (fine, peak) = apart(cases.pool, 30)[0], apart(cases.pool, 3)
    ratios = [many["seconds"] / few["seconds"] for few, many in zip(coarse, fine, strict=True)]
    figures = (
        f"{median(run['seconds'] for run in fine):.2f} s",
        median(run["evaluations"] for run in fine),
        peak,
    )
    met = proved(fine) and median(ratios) <= 15 and peak < 2000
    case = f"`yaw_step_deg=3` ({fine[0]['candidates']} candidates), K = 4, proved"
    row(
        case, "≤ 15× the time for 68; < 2 GB", f"{median(ratios):.1f}× ({each(ratios, '.1f')})", met, *figures
    )


def eight_rooms():
    runs, peaks = zip(*(apart(cases.eight_rooms, seed) for seed in range(3)), strict=True)
    case, seconds = "`position`, 3 of 68 over eight rooms, proved", median(run["one"] for run in runs)
    ratios = [run["baseline"] / run["one"] for run in runs]
    figures = median(run["evaluations"] for run in runs), max(peaks)
    faster(case, 3, ratios, f"{seconds:.2f} s", *figures, proved(runs))
    seconds = median(run["two"] for run in runs)
    faster(
        "the same on two cores, against one",
        1.5,
        [run["one"] / run["two"] for run in runs],
        f"{seconds:.2f} s",
    )


def scenarios():
    found, peak = apart(cases.scenarios)
    ten, gain = found["ten"] / found["one"], found["one thread"] / found["two threads"]
    row(
        "10 scenarios",
        "≤ 11× the time for one",
        f"{ten:.1f}×",
        ten <= 11,
        f"{1e3 * found['ten']:.1f} ms",
        1,
        peak,
    )
    row(
        "10 scenarios on two cores",
        "1.6× faster than on one",
        f"{gain:.2f}×",
        gain >= 1.6,
        f"{1e3 * found['two threads']:.1f} ms",
        1,
    )


@needs_reference
def kitti():
    run, peak = apart(cases.kitti)
    ratio = run["seconds"] / median(dense_greedy(number, 4) for number in LOGS)
    case = "KITTI in four windows, 68 candidates, K = 4, proved"
    row(
        case,
        "< 1× the baseline's greedy",
        f"{ratio:.2f}×",
        proved([run]) and ratio < 1,
        f"{run['seconds']:.2f} s",
        run["evaluations"],
        peak,
    )


def huge():
    run, peak = apart(cases.huge)
    met = run["gap"] <= 0.1 and run["seconds"] < 62 and peak < 4000
    case = f"{run['candidates']:,} candidates, K = 8, `auto` for 60 s"
    row(
        case,
        "gap ≤ 10%; ends within 2 s; < 4 GB",
        f"gap {run['gap']:.1%}",
        met,
        f"{run['seconds']:.2f} s",
        run["evaluations"],
        peak,
    )


def ctrl_c():
    from oasis_opt.plugins import solver_plugins

    waits = {solver: apart(cases.ctrl_c, solver)[0] for solver in solver_plugins()[0]}
    missed, worst = (
        [solver for solver, wait in waits.items() if wait is None],
        max(waits, key=lambda name: waits[name] or 0),
    )
    measured = f"slowest: `{worst}`" + f"; finished first: {', '.join(missed)}" * bool(missed)
    row(
        "Ctrl-C, every solver",
        "answers within 1 s",
        measured,
        waits[worst] < 1 and not missed,
        f"{waits[worst]:.2f} s",
    )


def approximate():
    found, peak = apart(cases.approximate_design)
    runs = found["cases"].values()
    case = "approximate D, 10,000 points, three pools"
    measured = each((run["speedup"] for run in runs), ".1f") + "×"
    seconds = f"{median(run['seconds'] for run in runs):.2f} s"
    row(
        case,
        "10× faster than the multiplicative algorithm",
        measured,
        found["least_speedup"] >= 10,
        seconds,
        "",
        peak,
    )


PARTS = {
    part.__name__: part
    for part in (
        *(core, back_ends, command, eight_rooms, pool, scenarios, kitti, huge, ctrl_c, approximate),
        *designs.PARTS,
        *selection.PARTS,
        *few_picks.PARTS,
        *split_proofs.PARTS,
        *graphs.PARTS,
        *spanning_trees.PARTS,
        *growth.PARTS,
        *costs.PARTS,
        *users.PARTS,
        *certificates.PARTS,
        first_runs,
        harness,
        floor_plans,
        anchors,
        demo,
    )
}

if __name__ == "__main__":
    print(f"On {'the three reference logs' if cases.HAVE_REFERENCE else 'three seeded rooms'}:\n")
    print(
        "| case | target | measured | met | time | evaluations | peak memory |\n|---|---|---|---|---|---|---|"
    )
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
