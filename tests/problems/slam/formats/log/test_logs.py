"""Measurement logs: the reference values, files as people save them, and faults."""

import json

import numpy as np
import pytest

import oasis_opt as oa
from oasis_problems import slam
from tests.problems.slam.slam_scenes import information, problem_of, saved_forms, schur, small_log

TEXT, SIMULATED = small_log()


def read(folder, content, **settings):
    path = folder / "log.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return slam.read_log(path, **settings)


def test_every_reference_score_and_baseline_is_matched(reference):
    anchors = {"fixed": None, "soft": {"pose": "last", "weight": 1000}}
    models = {key: slam.read_log(reference / "logs/random_0.txt", anchor=a) for key, a in anchors.items()}
    for case in json.loads((reference / "expected.json").read_text())["scores"]:
        request = oa.Request(k=len(case["selected"]), criterion=case["criterion"])
        solution = request.problem(models[case["anchor"]]).evaluate(case.get("rig", case["selected"]))
        assert solution.selected == case["selected"]
        assert solution.value == pytest.approx(case["value"], rel=1e-6, abs=1e-9)
        if case["anchor"] == "soft" and case["criterion"] == "E":
            assert "limited by the prior" in " ".join(solution.warnings)


def test_one_camera_cannot_see_scale(oasis, tmp_path):
    read(tmp_path, TEXT)
    done = oasis("solve", tmp_path / "log.txt", "-k", 1, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["status"]) == (1, "unobservable")
    assert "one camera cannot see scale" in " ".join(result["warnings"])


def test_a_log_gives_the_model_that_it_records_and_takes_its_camera_from_settings(tmp_path):
    model = read(tmp_path, TEXT)
    np.testing.assert_allclose(information(model), information(SIMULATED), atol=1e-6)
    assert model.attributes["mount"].tolist() == SIMULATED.attributes["mount"].tolist()
    sharper = oa.load(tmp_path / "log.txt", {"focal_px": 300, "noise_px": 1.5}).model
    assert problem_of(sharper).evaluate(range(len(model))).value == pytest.approx(
        4 * np.linalg.eigvalsh(schur(model))[0]
    )


@pytest.mark.parametrize("form", [*saved_forms(TEXT), "header", "quoted", "shuffled"])
def test_a_saved_log_reads_as_the_clean_one(tmp_path, form):
    lines = TEXT.splitlines(keepends=True)
    forms = {
        **saved_forms(TEXT),
        "header": "kind index x y z qx qy qz qw\n" + TEXT,
        "quoted": "".join('"' + line[:-1].replace(" ", '","') + '"\n' for line in lines),
        "shuffled": "".join(np.random.default_rng(0).permutation(lines)),
    }
    assert (
        read(tmp_path, forms[form]).scenarios[0].jacobian != read(tmp_path, TEXT).scenarios[0].jacobian
    ).nnz == 0


def test_a_cut_inside_any_record_is_noticed(tmp_path):
    starts = [TEXT.index(f"\n{record} ") + 1 for record in ("e 3", "x 2", "l 59", "m 2", "m 4")]
    for start in [*starts, TEXT.rindex("\nm") + 1]:
        end = TEXT.index("\n", start)
        for cut in [*range(start + 1, end - 3, 4), end - 3]:
            with pytest.raises(oa.InputError, match="cut off"):
                read(tmp_path, TEXT[:cut])
    assert "nothing is measured after pose 3" in read(tmp_path, TEXT[: starts[-1]]).notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("1 2 3 4 0 0 0 1\n", "not a measurement log.*design file"),
        (TEXT + "q 1 2\n", r"line \d+: unknown record 'q'"),
        (TEXT + "m 0 99 0 1 1\n", "no such candidate"),
        (TEXT + "m 0.5 0 0 1 1\n", "no such pose"),
        (TEXT + "l 60 1 nan 2\n", "'nan' is not a finite number"),
        (TEXT + "l 3 1 1 2\n", "landmark 3 is given twice"),
        (TEXT + "l 1000000000 1 1 2\n", "landmark 60 is not"),
        (TEXT + "x 5 0 0 0 0 0 0 0\n", "quaternion is zero"),
        (TEXT + "l 60 0 0 5\nm 0 0 60 1 1\n", "behind the camera, or at its centre"),
        (TEXT + TEXT.splitlines(keepends=True)[-1], "already seen"),
        (TEXT.replace("\nx 1 ", "\nx 1 7 "), r"line \d+: 9 numbers, but .* has 8"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_faulty_log_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(oa.InputError, match=message):
        read(tmp_path, content)


def test_logs_are_scenarios_only_with_the_same_candidates(tmp_path):
    (tmp_path / "a.txt").write_text(TEXT)
    (tmp_path / "b.txt").write_text(TEXT + f"e {len(SIMULATED)} 0 0 0 0 0 0 1\n")
    assert len(oa.load([tmp_path / "a.txt"] * 2).model.scenarios) == 2
    for other, message in (("b.txt", "differ from those of"), ("c.txt", "c.txt: no such file")):
        with pytest.raises(oa.InputError, match=message):
            oa.load([tmp_path / "a.txt", tmp_path / other])
