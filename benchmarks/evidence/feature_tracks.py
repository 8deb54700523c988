"""Real feature tracks against the product's `tracking`, on six data sets.

    python -m benchmarks.evidence.feature_tracks [FOLDER]

FOLDER is `tracks/` of the reference data. Its `tracks.py` reads and adjusts each data set, and gives the
Cramér-Rao bound of any table of tracks. Which sightings form a track is decided here by the product.
"""

import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from oasis_problems import slam
from oasis_problems.slam.geometry import transform
from oasis_problems.slam.rig.candidate import Candidate
from oasis_problems.slam.scene.scene import Scene
from oasis_problems.slam.scene.sightings import Sightings
from oasis_problems.slam.visibility.front_end import tracked

FOLDER = Path(__file__).resolve().parents[3] / "shared/reference/tracks"
TARGET = (0.75, 1.35)
SEEDS = 12  # One draw of the tracks moves the ratio of a small data set by up to 13%.
STEREO_SEEDS = 3  # KITTI's tracks are slow to score, and their ratio moves by 1%.
MOST_LANDMARKS = 4000  # More are thinned, since each sighting is weighted anyway.


def predicted_error(reference, data, seed):
    """With the product's tracks on the same images and landmarks, weighted to the real count of sightings."""
    kept = np.sort(np.random.default_rng(seed).permutation(len(data.X))[:MOST_LANDMARKS])
    image, landmark = np.nonzero(data.view[kept].T)
    in_view = Sightings.of_points(np.zeros(len(image), np.int32), image, landmark)
    camera = Candidate("camera", "camera", slam.Pinhole(size=(1, 1), focal_px=data.focal), np.eye(4))
    scene = Scene("", transform(data.R, data.C), data.X[kept], in_view)
    scene = tracked(scene, [camera], slam.Tracking(seed=seed))
    matched = scene.matched()
    track, landmark_of = scene.tracks()
    used, track = np.unique(track[matched], return_inverse=True)
    table = np.zeros((len(used), len(data.C)), dtype=bool)
    table[track, scene.sightings.pose[matched]] = True
    split = SimpleNamespace(**vars(data) | {"X": scene.landmarks[landmark_of[used]]})
    return reference.position_std(split, table, np.full(len(table), data.seen.sum() / table.sum()))


def main(folder):
    reference = SimpleNamespace(**runpy.run_path(str(folder / "tracks.py")))
    print("| data | sightings an image | perfect, same landmarks | perfect | `tracking` | over seeds | met |")
    print("|---|---|---|---|---|---|---|")
    for name in reference.SETS:
        data = reference.load(name)
        real = reference.position_std(data, data.seen)
        perfect = reference.position_std(data, data.view)
        equal = perfect * np.sqrt(data.view.sum() / data.seen.sum())
        errors = np.array(
            [
                predicted_error(reference, data, seed)
                for seed in range(STEREO_SEEDS if data.baseline else SEEDS)
            ]
        )
        ratio = real / np.sqrt(np.mean(errors**2))
        cells = [
            name,
            f"{data.seen.sum() / len(data.C):.0f}",
            *(f"{real / each:.2f}" for each in (perfect, equal)),
        ]
        cells += [f"{ratio:.2f}", f"{real / errors.max():.2f} to {real / errors.min():.2f}"]
        cells.append("yes" if TARGET[0] <= ratio <= TARGET[1] else "**no**")
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
