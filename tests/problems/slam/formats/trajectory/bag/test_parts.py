"""Bags in several files, and compressed ones."""

import shutil

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.formats.robot_files import BagWriter
from tests.problems.slam.slam_scenes import load, run

POSES = run(24)
ENDINGS = {"bag": "bag", "sqlite3": "db3", "mcap": "mcap"}


def split(tmp_path, storage, names=("a_9", "a_10", "a_11"), pause_s=0):
    """The parts of a recording, eight poses each, in a folder whose name means something in an address."""
    folder = tmp_path / "run #1, 100%25"
    folder.mkdir()
    for part, name in enumerate(names):
        steps = np.arange(8) + 8 * part
        (own := tmp_path / name).mkdir()
        path = (
            BagWriter(storage).add("/odom", "Odometry", POSES[steps], steps / 8 + part * pause_s).write(own)
        )
        shutil.move(
            path if path.is_file() else next(path.glob("run*")), folder / f"{name}.{ENDINGS[storage]}"
        )
    return folder


def read(path):
    notes = []
    return slam.read_trajectory(path, notes=notes), " ".join(notes)


@pytest.mark.parametrize("storage", ENDINGS)
def test_the_parts_of_a_bag_are_one_run_and_one_part_alone_gets_a_warning(tmp_path, storage):
    folder = split(tmp_path, storage)
    parts = [folder / f"a_{number}.{ENDINGS[storage]}" for number in (9, 10, 11)]
    for whole in (folder, parts, folder / "a_*"):
        poses, notes = read(whole)
        np.testing.assert_allclose(poses, POSES, atol=1e-12)
        assert not notes
    poses, notes = read(parts[1])
    np.testing.assert_allclose(poses, POSES[8:16], atol=1e-12)
    assert "one of 3 files" in notes


def test_a_design_file_lists_parts_that_have_the_time_in_their_names(tmp_path):
    names = ["cart_2024-05-01-10-00-00_0", "cart_2024-05-01-10-00-01_1"]
    folder = split(tmp_path, "bag", names)
    for trajectory in (folder.name, [f"{folder.name}/{name}.bag" for name in names]):
        source = load(tmp_path, settings={"trajectory": trajectory, "keyframes": 16})
        np.testing.assert_allclose(source.model.domain.scenes[0].world_from_body, POSES[:16], atol=1e-12)


def test_other_runs_are_not_joined_without_a_word(tmp_path):
    folder = split(tmp_path, "bag", pause_s=600)
    assert "a_10.bag begins 600 s after" in read(folder)[1]
    unfinished = (folder / "a_11.bag").rename(folder / "a_11.bag.active")
    assert "a_11.bag.active was left out" in read(folder)[1]
    unfinished.rename(folder / "other.bag")
    with pytest.raises(oa.InputError, match=r"several bags: a_9\.bag, a_10\.bag, other\.bag"):
        read(folder)
    (folder / "run.txt").write_text("1 0 0 0 0 0 0 1\n")
    with pytest.raises(oa.InputError, match="only the files of a ROS bag are joined"):
        read([folder / "a_9.bag", folder / "run.txt"])


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
@pytest.mark.parametrize("compression", ["FILE", "MESSAGE"])
def test_a_compressed_file_is_read_without_its_folder(tmp_path, storage, compression):
    folder = BagWriter(storage).add("/odom", "Odometry", POSES).write(tmp_path, compression)
    alone = shutil.copy(next(folder.glob("run*")), tmp_path)
    for path in (folder, folder / "*", alone):
        np.testing.assert_allclose(read(path)[0], POSES, atol=1e-12)
