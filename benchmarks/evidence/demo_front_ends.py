"""What the demo's rig loses against the best one, under the front end that was fitted to each data set."""

from pathlib import Path

import oasis_opt as oa

DEMO = Path(__file__).resolve().parents[2] / "examples/car/design.toml"
# view_deg, scale_ratio and detection, as `tracks.py fit` of the reference data gives them.
FITS = {
    "ladybug": (46, 1.37, 0.69),
    "kitti00": (49, 1.09, 0.57),
    "kitti26": (91, 1.10, 0.71),
    "fr1desk": (28, 13.52, 0.53),
    "fr1xyz": (20, 4.31, 0.58),
    "fr2robot": (31, 1.70, 0.62),
}


def main():
    demo = oa.load(DEMO).problem().solve(time_limit=None)
    chosen = demo.names
    print(f"The demo's rig, with its sightings an image: {demo.metrics['sightings_per_image']}\n", flush=True)
    print("| fit | the demo's rig | the best rig | loss | status |\n|---|---|---|---|---|")
    for name, fit in FITS.items():
        tracking = dict(zip(("view_deg", "scale_ratio", "detection"), fit, strict=True))
        problem = oa.load(DEMO, {"tracking": tracking}).problem()
        best = problem.solve(time_limit=None, start=chosen)
        ours, least = problem.evaluate(chosen).value ** -0.5, best.value**-0.5
        cells = f"{100 * ours:.2f} cm | {100 * least:.2f} cm | {ours / least - 1:.1%} | {best.status}"
        print(f"| {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
