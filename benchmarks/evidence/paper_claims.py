"""Prints the tables of docs/paper.md from the rows of paper.toml, and draws its picture."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator, PercentFormatter

import oasis_opt as oa
from oasis_opt.reports.style import INK, label, legend, log_scale, panels
from oasis_opt.studies.report.figures import styles_of

ROUNDED = "relaxation, rounded"
BASELINES = ["random", "manual", "even"]
ANCHORS = {"Paper's anchor": "Linear rig, paper's anchor", "Fixed anchor": "Linear rig, fixed anchor"}
PROBLEM = ["case", "seed", "k"]


def read(folder):
    """The rows, with the paper's `error`: the anchor is exact, and a lost rig is infinitely bad."""
    rows = pd.DataFrame(oa.Comparison.open(folder).table())
    rows["error"] = rows["anchored_rmse_m"].fillna(rows["measured_rmse_m"]).astype(float).fillna(np.inf)
    rows["predicted"] = rows["position_rmse_m"].astype(float).fillna(np.inf)
    return rows


def wide(rows, column, by="label"):
    """A line per problem, a column per solver."""
    return rows.pivot(index=PROBLEM, columns=by, values=column)


def beats_baselines(rows, column, sign):
    table = sign * wide(rows, column)
    medians = table.groupby(["case", "k"]).median()
    ahead = medians[BASELINES].lt(medians["greedy"], axis=0).to_numpy()
    single = table[BASELINES].lt(table["greedy"], axis=0).to_numpy().mean()
    return ahead.mean() >= 0.9, f"ahead in {ahead.sum()} of {ahead.size} medians, and {single:.0%} of pairs"


def near_bound(rows):
    gap = wide(rows, "upper_bound")[ROUNDED] / wide(rows, "value")["greedy"] - 1
    share = (gap <= 0.02).mean()
    return share > 0.5, f"{share:.0%} of problems; median gap {gap.median():.1%}"


def poor_rounding(rows):
    values = wide(rows, "value")
    ratio = values[ROUNDED] / values["greedy"]
    share = (ratio < 0.95).mean()
    return share > 0.5, f"{share:.0%} of problems; median {ratio.median():.0%} of greedy's score"


def score_predicts_error(rows):
    seen = rows[(rows["value"] > 0) & np.isfinite(rows["error"])]
    ranks = [own["value"].corr(own["error"], method="spearman") for _, own in seen.groupby("case")]
    return max(ranks) <= -0.5, f"rank correlation {min(ranks):.2f} to {max(ranks):.2f}".replace("-", "−")


def prefers(rows, mounts, chance):
    picked = rows.loc[rows["label"] == "greedy", "names"].str.split(",").explode().str.split(":").str[0]
    share = picked.isin(mounts).mean()
    return share - chance >= (1 - chance) / 4, f"{share:.0%} of picks ({chance:.0%} by chance)"


def time_grows(rows):
    times = wide(rows, "cpu_seconds")[["greedy", ROUNDED]].groupby("k").median()
    growth = times.iloc[-1] / times.iloc[0]
    spans = [f"{times[name].iloc[0]:.2f} to {times[name].iloc[-1]:.2f} s" for name in times]
    return growth["greedy"] >= 1.5 > growth[ROUNDED], f"greedy {spans[0]}, relaxation {spans[1]}"


def claims(square, row):
    corners = [f"{end}-{side}" for end in ("front", "rear") for side in ("left", "right")]
    return {
        "Greedy scores above `random`, `manual` and `even`": beats_baselines(square, "value", 1),
        "Greedy's measured RMSE is below theirs": beats_baselines(square, "error", -1),
        "Greedy is within 1–2% of the bound": near_bound(square),
        "Rounding the relaxation is poor": poor_rounding(square),
        "A higher score means a lower RMSE": score_predicts_error(square),
        "In a row of mounts, the ends are preferred": prefers(row, ["left-5", "right-5"], 2 / 11),
        "On the square frame, the corners are preferred": prefers(square, corners, 40 / 68),
        "Greedy's time grows with K, the relaxation's does not": time_grows(square),
    }


def claim_table(parts):
    found = [claims(parts[square], parts[row]) for square, row in ANCHORS.items()]
    verdict = {True: "**holds**", False: "**does not hold**"}
    lines = [[name, *(f"{verdict[bool(c[name][0])]}: {c[name][1]}" for c in found)] for name in found[0]]
    return ["claim", "paper's anchor", "fixed anchor"], lines


def against_optimum(parts, column):
    """The problems whose E optimum is proved, with that optimum beside the other rigs."""
    exact = parts["Exact"]
    proved = exact[(exact["criterion"] == "E") & exact["proved"]]
    return wide(parts["Fixed anchor"], column).join(
        proved.set_index(PROBLEM)[column].rename("exact"), how="inner"
    )


def optimum_table(parts):
    values, errors, bounds = (against_optimum(parts, key) for key in ("value", "predicted", "upper_bound"))
    names, lines = ["greedy", ROUNDED, *BASELINES], []
    for k, own in [*values.groupby("k"), ("all", values)] if len(values) else []:
        shares = own[names].div(own["exact"], axis=0)
        excess = (errors["greedy"] / errors["exact"]).loc[own.index].median()
        lines.append(
            [k, len(own), f"{shares['greedy'].median():.0%} ({shares['greedy'].min():.0%})"]
            + [f"{shares[name].median():.0%}" for name in names[1:]]
            + [f"{(bounds[ROUNDED].loc[own.index] / own['exact']).median():.0%}", f"{excess:.2f}"]
        )
    return [
        "K",
        "proved",
        "greedy (worst)",
        "rounded",
        *BASELINES,
        "relaxation's bound",
        "greedy's RMSE",
    ], lines


def criterion_table(parts):
    exact, lines = parts["Exact"], []
    measured, predicted = wide(exact, "error", "criterion"), wide(exact, "predicted", "criterion")
    whole = np.isfinite(measured).all(axis=1)
    for name, own in exact.groupby("criterion", sort=False):
        logs = np.log(measured[name][whole] / measured["E"][whole])
        margin = 1.96 * logs.groupby(["case", "seed"]).mean().sem()  # the K of one simulation share its noise
        low, middle, high = np.exp(logs.mean() + np.array([-margin, 0, margin]))
        lines.append(
            [
                f"`{name}`",
                f"{own['proved'].sum()} of {len(own)}",
                f"{own['gap'].max():.1%}" if own["gap"].max() > 1e-4 else "0%",
                f"{own['cpu_seconds'].median():.2f} s",
                f"{100 * own['error'].median():.1f} cm",
                f"{middle:.2f}" + f" ({low:.2f} to {high:.2f})" * bool(margin > 0),
                f"{np.exp(np.log(predicted[name] / predicted['E']).mean()):.2f}",
            ]
        )
    header = [
        "criterion",
        "proved",
        "worst gap",
        "CPU time",
        "measured RMSE",
        "measured / E's",
        "predicted / E's",
    ]
    return header, lines


def anchor_table(parts):
    """What the weak anchor costs: the measured error of greedy's rig under each."""
    errors = [wide(parts[name], "error")["greedy"].groupby("k").median() for name in ANCHORS]
    lines = [
        [name, *(f"{100 * error:.1f} cm" for error in own)] for name, own in zip(ANCHORS, errors, strict=True)
    ]
    return ["greedy's measured RMSE", *(f"K = {k}" for k in errors[0].index)], lines


def count_table(parts):
    lines = []
    for name, own in parts.items():
        loose = (own["upper_bound"] / own["relaxed_value"] - 1)[own["label"] == ROUNDED].median()
        faults = own["status"].isin(["failed", "declined"]).sum(), (own["flags"] != "").sum()
        lost = f"{own['not_converged'].sum():.0f} of {own['runs'].sum():.0f}" if own["runs"].sum() else "–"
        costs = "–" if np.isnan(loose) else f"{loose:.2%}", f"{own['cpu_seconds'].sum():.0f} s"
        lines.append([name, own["seed"].nunique(), len(own), *faults, lost, *costs])
    header = [
        "part",
        "seeds",
        "runs",
        "failed",
        "flagged",
        "not converged",
        "relaxation's own gap",
        "solver CPU",
    ]
    return header, lines


def draw(parts, path):
    values, errors = (against_optimum(parts, key) for key in ("value", "predicted"))
    shares = values.div(values["exact"], axis=0).groupby("k").median()
    names = {"exact": "exact, for λmin", "greedy": "greedy", ROUNDED: ROUNDED} | {b: b for b in BASELINES}
    figure, (left, right) = panels(2, (4.3, 3.1))
    for name, style in zip(names, styles_of(list(names.values())).values(), strict=True):
        look = style | {"markersize": 4.5, "linewidth": 1.2 if name in BASELINES else 2.2}
        left.plot(shares[name], **look)
        if name in ("exact", "greedy"):
            right.plot(100 * errors[name].groupby("k").median(), **look)
    by_position = wide(parts["Exact"], "predicted", "criterion")["position"].loc[errors.index]
    right.plot(100 * by_position.groupby("k").median(), "o--", color=INK, ms=4.5, label="exact, for position")
    label(left, "Share of the proved optimum (λmin)", "cameras, of 68 candidates")
    label(right, "Predicted position error (cm)", "cameras, of 68 candidates")
    left.yaxis.set_major_formatter(PercentFormatter(1))
    log_scale(right)
    for ax in (left, right):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(figure, [left, right])
    figure.savefig(path, dpi=110)


def markdown(header, lines):
    return "\n".join(
        "| " + " | ".join(map(str, line)) + " |" for line in [header, ["---"] * len(header), *lines]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="where `oasis compare benchmarks/evidence/paper.toml` wrote"
    )
    parser.add_argument("--picture", type=Path, help="write the headline picture here")
    arguments = parser.parse_args()
    rows = read(arguments.folder)
    parts = dict(list(rows.groupby("part", sort=False)))
    for table in (claim_table, anchor_table, optimum_table, criterion_table, count_table):
        print(markdown(*table(parts)), end="\n\n")
    if arguments.picture:
        draw(parts, arguments.picture)
    if rows["status"].isin(["failed", "declined"]).any() or (rows["flags"] != "").any():
        raise SystemExit("some runs failed or made a wrong claim: see report.html")


if __name__ == "__main__":
    main()
