"""A study file or a study's folder from someone else runs no code, unless the user trusts it."""

import pytest

import oasis_opt as oa

CODE = "x + I(0 * x * open('ran', 'w').write('x') + x**2)"
STUDY = '[study]\nsources = ["grid"]\nk = 3\nsolvers = ["greedy"]\nset.factors.x = [0, 1, 2, 3]\n'


@pytest.mark.parametrize(
    "line", ['set.formula = "{}"', 'vary.formula = ["x", "{}"]', '[[study.part]]\nset.formula = "{}"']
)
def test_code_in_a_study_file_is_refused(oasis, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("x\n0\n1\n2\n3\n")
    study = '[study]\nsources = ["points.csv"]\nk = 3\nsolvers = ["greedy"]\n'
    (tmp_path / "study.toml").write_text(study + line.format(CODE))
    done = oasis("compare", "study.toml", "--out", "out")
    assert not (tmp_path / "ran").exists()
    assert done.returncode == 2 and "--trust" in done.stderr


def test_a_trusted_file_runs_and_its_folder_opens_without_running_it(oasis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(f'{STUDY}set.formula = "{CODE}"')
    assert oasis("compare", "study.toml", "--out", "out", "--trust", "--workers", 1).returncode == 0
    (tmp_path / "ran").unlink()
    assert oa.Comparison.open("out").figures() and not (tmp_path / "ran").exists()


def test_a_study_file_imports_no_module_as_a_solver(oasis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "theirs.py").write_text("open('ran', 'w').close()")
    (tmp_path / "study.toml").write_text(STUDY.replace("greedy", "theirs:SOLVER"))
    done = oasis("compare", "study.toml", "--out", "out")
    assert done.returncode == 2 and "--trust" in done.stderr and not (tmp_path / "ran").exists()


def test_a_study_file_expands_no_xacro_file(oasis, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    oasis("init", ".")
    shape = '<collision><geometry><sphere radius="${1/100}"/></geometry></collision>'
    link = f'<link name="base_link">{shape}</link>'
    (tmp_path / "robot.urdf").write_text(f'<robot name="r">{link}</robot>')
    (tmp_path / "study.toml").write_text('[study]\nsources = ["design.toml"]\nset.robot.urdf = "robot.urdf"')
    done = oasis("compare", "study.toml", "--out", "out")
    assert done.returncode == 2 and "a xacro file can run any Python" in done.stderr
    assert oa.load("design.toml", {"robot.urdf": "robot.urdf"}).model.domain.robot
