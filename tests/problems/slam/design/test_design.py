"""Design files: invariance, settings, faults, `oasis init` and the examples."""

import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import oasis_opt as oa
from oasis_problems import slam
from tests.paths import ROOT
from tests.problems.slam.slam_scenes import DESIGN, cloud, information, load, poses_of, run, text_of, tum

EXAMPLES = ROOT / "examples"


def values(source):
    requests = (oa.Request(criterion=name) for name in ("E", "D", "position"))
    found = [source.problem(request).evaluate(["front:40", "rear:60"]).value for request in requests]
    assert min(found) > 0
    return found


@pytest.mark.parametrize("mapped", [False, True])
def test_moving_the_world_by_5000_km_changes_no_value(tmp_path, mapped):
    found = []
    for angles, shift in (([0, 0, 0], [0, 0, 0]), ([25, -70, 130], [4e5, 5e6, 300])):
        turn = Rotation.from_euler("xyz", angles, degrees=True).as_matrix()
        (tmp_path / "map.csv").write_text(text_of(cloud(400) @ turn.T + shift, ","))
        wall = dict(zip(("roll_deg", "pitch_deg", "yaw_deg"), angles, strict=True))
        settings = {"obstacle": {"xyz": (turn @ [0, 6, 0] + shift).tolist(), "size": [2, 1, 3], **wall}}
        settings |= {"odometry": {"noise_m": 0.5, "noise_deg": 5}}
        settings |= {"landmarks": "map.csv", "landmarks.most": 150} if mapped else {}
        found.append(values(load(tmp_path, poses=poses_of([turn], [shift]) @ run(), settings=settings)))
    assert found[1] == pytest.approx(found[0], rel=1e-6)


@pytest.mark.parametrize(
    ("axes", "columns"),
    [("optical", [[0, -1, 0], [0, 0, -1], [1, 0, 0]]), ("urf", [[0, 0, 1], [0, -1, 0], [1, 0, 0]])],
)
def test_another_format_and_other_axes_change_no_value(tmp_path, axes, columns):
    expected = values(load(tmp_path))
    poses = run() @ poses_of([np.transpose(columns)], [[0, 0, 0]])
    euroc = np.column_stack([tum(poses)[:, [0, 1, 2, 3, 7, 4, 5, 6]] * [1e9, *[1] * 7], np.zeros((60, 9))])
    for text in (text_of(poses[:, :3].reshape(-1, 12)), text_of(euroc, ",")):
        (tmp_path / "run.txt").write_text(text)
        assert values(load(tmp_path, settings={"axes": axes})) == pytest.approx(expected, rel=1e-6)


def test_python_builds_the_same_model_as_the_file(tmp_path):
    from_file = load(tmp_path).model
    wide = slam.Pinhole(size=(640, 480), focal_px=320, range_m=(0.3, 20))
    mounts = [
        slam.Mount("front", wide, (0.3, 0.1, 0.2), [0, 40]),
        slam.Mount("rear", wide, (-0.3, -0.2, 0.2), [60, 180]),
    ]
    poses = slam.read_trajectory(tmp_path / "run.txt", "ros")
    windows = [poses[picks] for picks in slam.keyframes(poses, 1.0, count=8, windows=2)]
    model = slam.simulate(
        mounts, [slam.World(w, slam.scatter(w, 20, seed=[0, i])) for i, w in enumerate(windows)]
    )
    assert model.names == from_file.names == ("front:0", "front:40", "rear:60", "rear:180")
    np.testing.assert_allclose(information(model, scenario=1), information(from_file, scenario=1), atol=1e-6)


def test_a_saved_design_reads_as_the_clean_one(tmp_path):
    expected, text = load(tmp_path).model.scenarios[0].jacobian, "# Zürich\n" + DESIGN
    for content in (
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.replace("\n", "\r\n").encode("cp1252"),
        text.replace(" = ", "\t=\xa0").replace('"run.txt"', "'.\\run.txt'").encode(),
    ):
        (tmp_path / "design.toml").write_bytes(content)
        assert (oa.load(tmp_path / "design.toml").model.scenarios[0].jacobian != expected).nnz == 0


def test_settings_and_the_seed_override_the_file(tmp_path):
    base = values(load(tmp_path))
    assert values(load(tmp_path, settings={"sensor.wide.noise_px": 2})) == pytest.approx(np.divide(base, 4))
    assert values(load(tmp_path, seed=3)) == values(load(tmp_path, settings={"landmarks.seed": 3})) != base
    settings = {"mount.rear.yaw_deg": {"from": 90, "to": 180, "step": 45}, "mount.0.pitch_deg": [0, 5]}
    source = load(
        tmp_path, settings={**settings, "scenario.windows": 3, "budget.cost": 300, "anchor.pose": "last"}
    )
    assert source.model.names[:2] + source.model.names[4:] == (
        "front:0:0",
        "front:0:5",
        "rear:90",
        "rear:135",
        "rear:180",
    )
    assert [scene.anchored for scene in source.model.domain.scenes] == [7, 7, 7]
    assert source.request.budget == {"cost": 300}


def test_a_big_cloud_is_thinned_and_the_output_says_so(tmp_path):
    (tmp_path / "map.csv").write_text(text_of(np.vstack([cloud(300), cloud(300) + 1000])))
    source = load(tmp_path, settings={"landmarks": {"file": "map.csv", "most": 90, "seed": 5}})
    assert [len(scene.landmarks) for scene in source.model.domain.scenes] == [90, 90]
    assert np.abs(source.model.domain.scenes[0].landmarks).max() < 100
    assert "thinned to 90 with seed 5" in source.problem().evaluate([0, 1]).warnings[0]
    (tmp_path / "map.csv").write_text(text_of(cloud() + 1000))
    with pytest.raises(oa.InputError, match="must be in one frame"):
        load(tmp_path, settings={"landmarks": "map.csv"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("choose", "chose", "unknown key 'chose'. Did you mean 'choose'"),
        ("focal_px", "focal", "sensor.wide: unknown key 'focal'. Did you mean 'focal_px'"),
        ("yaw_deg = [60", "yaw = [60", "mount.rear: unknown key 'yaw'. Did you mean 'yaw_deg'"),
        ("windows = 2", "budget = { cost = 1 }", "budget belongs at the top"),
        ('axes = "ros"', "", "scenario.0.axes is missing. It says where"),
        ('axes = "ros"', "axes = ros", r"line 25.*quotes"),
        ("focal_px = 320", "focal_px = 320,5", "decimal point"),
        ("focal_px = 320", 'focal_px = "wide"', "focal_px is 'wide', but must be a number"),
        ("focal_px = 320", "focal_px = nan", "a finite number"),
        ("focal_px = 320", "focal_px = 320\nfov_deg = 90", "not both"),
        ("focal_px = 320", 'focal_px = 320\nmodel = "stereo"', "a stereo sensor needs baseline_m"),
        ("focal_px = 320", "focal_px = 320\nbaseline_m = 1", "unknown key of a pinhole sensor 'baseline_m'"),
        ("focal_px = 320", 'model = "fish-eye"', "Did you mean 'fisheye'"),
        ("[0.3, 20]", "[20, 0.3]", "nearest must be below"),
        ('sensor = "wide"', 'sensor = "wid"', "mount.front: unknown sensor 'wid'"),
        ("[0.3, 0.1, 0.2]", "[0.3, 0.1]", "mount 'front': xyz .* 3 numbers"),
        ("[0, 40]", "[0, 0]", "each once"),
        ("[0, 40]", "{ from = 0, to = 360, step = 1e-9 }", "candidates, but the limit"),
        ("run.txt", "gone.txt", "gone.txt: no such file"),
        ("run.txt", "data\\run.txt", "control character"),
        ("windows = 2", "windows = 1000000000", "scenarios, but the limit"),
        ("windows = 2", "landmarks = { per_metre = 1e9 }", "landmarks in one scenario, but the limit"),
        ("choose = 2", "k = 2", "Write it as choose"),
        ("size =", "resolution =", "Write it as size"),
        ("focal_px = 320", "focal_px = 320\ncost = 5", "Write it as attributes = { cost"),
        ("[sensor.wide]", "[sensor]", r"^[^\n]*begin each sensor with \[sensor.NAME\][^\n]*$"),
        ("[sensor.wide]", "[[sensor]]", "begin each sensor with"),
        ("[0.3, 20]", "20", r"must be \[nearest, farthest\]"),
        ("run.txt", "Run.txt.txt", "no such file. Did you mean .*run.txt"),
        ("choose = 2", "version = 2", "format version 2.*Upgrade"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, old, new, message):
    with pytest.raises(oa.InputError, match=message) as caught:
        load(tmp_path, DESIGN.replace(old, new))
    assert "design.toml" in str(caught.value)


@pytest.mark.parametrize("line", ['criterion = "positon"', 'one_per = ["mnt"]', 'require = ["frnt:0"]'])
def test_a_wrong_name_in_the_request_blames_the_file_and_one_in_a_flag_does_not(tmp_path, line):
    source = load(tmp_path, line + "\n" + DESIGN.replace("criterion =", "# "))
    with pytest.raises(oa.InputError, match=r"design.toml: .*Did you mean"):
        source.problem()
    with pytest.raises(oa.InputError, match=r"^unknown"):
        source.problem(oa.Request(forbid=("nothing",)))


@pytest.mark.parametrize("key", ["sensor.wid.noise_px", "mount.fron.xyz", "keyframe", "mount.yaws_deg"])
def test_a_misspelt_setting_gets_the_nearest_right_one(tmp_path, key):
    with pytest.raises(oa.InputError, match="Did you mean"):
        load(tmp_path, settings={key: 1})


def test_init_writes_a_design_that_runs_and_overwrites_nothing(oasis, tmp_path):
    assert oasis("init", tmp_path / "new").returncode == oasis("init", tmp_path / "new").returncode == 0
    design = tmp_path / "new/design.toml"
    result = json.loads(oasis("solve", design, "--json").stdout)
    assert (result["status"], result["warnings"], len(result["names"])) == ("optimal", [], 3)
    design.write_text("mine")
    assert oasis("init", tmp_path / "new").returncode == 2
    assert design.read_text() == "mine"


@pytest.mark.parametrize("name", ["warehouse", "car", "drone"])
def test_each_example_has_mixed_sensors_and_a_rig_within_its_budget(name):
    source = oa.load(EXAMPLES / name / "design.toml", {"keyframes": 4, "windows": 1})
    solution = source.problem().solve("greedy")
    assert len({each.sensor.model for each in source.model.domain.candidates}) >= 3
    assert source.request.budget
    for key, most in source.request.budget.items():
        assert source.model.attributes[key][solution.selected].sum() <= most
    assert 0 < solution.metrics["position_rmse_m"] < 1
    assert all(scene.tracking and scene.calibration for scene in source.model.domain.scenes)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("sensor.wide.focal_px", 3.6, "focal length in mm"),
        ("mount.front.yaw_deg", [-0.52, 0, 1.57], "mount.front: yaw_deg looks like radians"),
        ("mount.front.xyz", [300, 100, 200], "in metres, not mm"),
        ("mount.front.yaw_deg", [-2, 0, 1.5, 3], None),
    ],
)
def test_numbers_that_look_like_another_unit_get_a_warning(tmp_path, key, value, message):
    notes = load(tmp_path, settings={key: value}).model.notes
    assert message in notes[0] if message else not notes


def test_slips_with_a_source_or_a_setting_say_what_to_write(tmp_path):
    names = load(tmp_path).model.names
    with pytest.raises(oa.InputError, match=r"a folder.*It holds .*design\.toml"):
        oa.load(tmp_path)
    with pytest.raises(oa.InputError, match=r"sensor\.NAME\.noise_px"):
        load(tmp_path, settings={"noise_px": 2})
    with pytest.raises(oa.InputError, match="without quotes"):
        load(tmp_path, settings={"budget.cost": 9, "sensor.wide.attributes.cost": "120"})
    with pytest.raises(oa.InputError, match=r'\[\[mount\]\] with name = "front"'):
        load(tmp_path, settings={"mount": {"front": {"sensor": "wide"}}})
    with pytest.raises(oa.InputError, match=r"named \.csv"):
        oa.load(tmp_path / "run.txt", {"formula": "x"})
    assert oa.load((tmp_path / "design.toml").rename(tmp_path / "design.toml.txt")).model.names == names


def test_an_inline_table_in_a_flag_is_the_table_in_the_file(oasis, tmp_path):
    tables = {
        "odometry": "{noise_m=0.02,noise_deg=1}",
        "landmarks": "{per_metre=8}",
        "anchor": '{pose="last"}',
    }
    design = (
        f"odometry={tables['odometry']}\nanchor={tables['anchor']}\n{DESIGN}landmarks={tables['landmarks']}"
    )
    expected = load(tmp_path, design).problem().evaluate([1, 2]).value
    assert load(tmp_path).problem().evaluate([1, 2]).value != pytest.approx(expected)
    flags = [word for key, text in tables.items() for word in ("--set", f"{key}={text}")]
    done = oasis("evaluate", tmp_path / "design.toml", "--select", "front:40,rear:60", "--json", *flags)
    assert json.loads(done.stdout)["value"] == pytest.approx(expected)


def test_our_own_words_may_be_written_in_capitals(tmp_path):
    problem = load(
        tmp_path, settings={"criterion": "POSITION", "combine": "Worst", "matching": "ALL"}
    ).problem()
    assert problem.compile().criterion.name == "position"
    assert problem.compile().criterion.combine == "worst"
