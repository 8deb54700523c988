"""What the language of composed objectives refuses, how it prints, and the same as text."""

import json
import math

import numpy as np
import pytest

import oasis_opt as oa
from tests.core.files.saved import rewrite
from tests.core.language.composing.written import small_design


@pytest.mark.parametrize(
    ("write", "nearest"),
    [
        (lambda s: oa.D(s) - oa.A(s), "concave.*level on the other"),
        (lambda s: -oa.D(s), "concave"),
        (lambda s: oa.D(s) * oa.A(s), "concave.*geo_mean"),
        (lambda s: oa.D(s) / oa.A(s), "concave.*efficiency"),
        (lambda s: 1 / oa.A(s), "concave.*harmonic_mean"),
        (lambda s: oa.D(s) ** 2, "concave.*weights"),
        (lambda s: np.float64(-2) * oa.D(s), "positive.*concave"),
        (lambda s: oa.D(s) / 0, "positive"),
        (lambda s: oa.D(s) + 1, "leave it out"),
        (lambda s: oa.D(s) - 0.1 * s.count(), "costs.*Minimize"),
        (lambda s: s.count() + oa.D(s), "costs.*Minimize"),
        (lambda s: oa.D(s) <= 3, "from below.*>="),
        (lambda s: 1 <= oa.D(s) <= 3, "from below"),
        (lambda s: oa.D(s) == 3, ">="),
        (lambda s: oa.D(s) >= oa.A(s), "minimum"),
        (lambda s: min(oa.D(s), oa.A(s)), "minimum"),
        (lambda s: math.log(oa.D(s)), "geo_mean"),
        (lambda s: oa.minimum(oa.D(s), 3), "level"),
        (lambda s: oa.geo_mean(oa.D(s), oa.A(s), weights=[1, -1]), "above 0"),
        (lambda s: oa.D(s) + oa.D(oa.Selection(s.model)), r"s\.on"),
        (lambda s: s.on(oa.Model.from_rows(np.eye(3))), "same 8 candidates"),
        (lambda s: oa.after_losing(oa.D(s), per="sid"), "Did you mean 'side'"),
        (lambda s: oa.Problem(oa.Maximize(oa.efficiency(oa.D(s))), [s[0] <= 1]).compile(), "count or budget"),
    ],
)
def test_a_refusal_names_the_rule_and_the_nearest_thing_that_works(write, nearest):
    with pytest.raises(oa.InputError, match=nearest):
        write(small_design()[0])


@pytest.mark.parametrize(
    ("text", "write"),
    [
        ("0.7 * D + 0.25 * A", lambda s: sum([0.7 * oa.D(s), oa.A(s) / 4])),
        ("geo_mean(D, A, weights=[3, 1])", lambda s: oa.geo_mean(oa.D(s), oa.A(s), weights=[3, 1])),
        ("minimum(efficiency(D), 2 * E)", lambda s: oa.minimum(oa.efficiency(oa.D(s)), oa.E(s) * 2)),
        ("harmonic_mean(A, after_losing(A))", lambda s: oa.harmonic_mean(oa.A(s), oa.after_losing(oa.A(s)))),
        ("after_losing(D, per=side)", lambda s: oa.after_losing(oa.D(s), per="side")),
    ],
)
def test_an_expression_prints_as_the_text_that_states_it(text, write):
    s, count = small_design(runs=6)
    assert repr(write(s) >= 0.5) == f"{text} >= 0.5"
    picks = [0, 1, 2, 4, 6, 7]
    from_text = oa.Request(k=6, at_most=2, criterion=text).problem(s.model).evaluate(picks)
    assert from_text.value == oa.Problem(oa.Maximize(write(s)), [count]).evaluate(picks).value > 0


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("criterion", "geo_mean(D, A", "cannot be read"),
        ("criterion", "geomean(D, A)", "Did you mean 'geo_mean'"),
        ("criterion", "geo_mean(D, Q)", "unknown criterion 'Q'"),
        ("criterion", "geo_mean(D, A, weight=[1, 2])", "Did you mean 'weights'"),
        ("criterion", "min(D, A)", "minimum"),
        ("criterion", "D - A", "concave"),
        ("criterion", "D >= 2", "--constraint"),
        ("criterion", "9**9**9**9 * D", "too large"),
        ("criterion", "(" * 5000 + "D" + ")" * 5000, "cannot be read"),
        ("criterion", "efficiency(" * 40 + "D" + ")" * 40, "the limit is 30"),
        ("criterion", "open('ran', 'w').close()", "not a name"),
        ("criterion", "[D for D in (1,)]", "cannot read"),
        ("rows", "efficiency(E)", "needs a level"),
        ("rows", "E <= 3", "from below"),
        ("rows", "E = 3", ">="),
        ("rows", "E - count() >= 3", "costs"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_text_is_refused_and_never_run(flag, text, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(oa.InputError, match=cause):
        oa.Request(k=4, **{flag: text if flag == "criterion" else (text,)}).problem(small_design()[0].model)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"arguments": [0, 2]}, "before it is defined"),
        ({"weights": [1, -1]}, "a weight above 0"),
        ({"function": "maximum"}, "unknown function"),
    ],
)
def test_a_damaged_composition_is_refused(change, cause, tmp_path):
    s, count = small_design()
    oa.save_instance(
        oa.Problem(oa.Maximize(oa.D(s) + oa.A(s)), [count]).compile(), path := tmp_path / "a.npz"
    )
    with np.load(path) as archive:
        composition = json.loads(archive["header"].tobytes())["composition"]
    composition["nodes"][2] |= change
    rewrite(path, composition=composition)
    with pytest.raises(oa.InputError, match=cause):
        oa.load_instance(path)


GRID = [
    "grid",
    "--set",
    "factors.x=[-1,-0.5,0,0.5,1]",
    "--set",
    "formula=1+x+I(x**2)",
    "-k",
    "5",
    "--at-most",
    "3",
]


def test_the_command_shows_terms_and_levels(oasis, tmp_path):
    stated = ["--criterion", "geo_mean(D, after_losing(A))", "--constraint", "efficiency(E) >= 0.5"]
    shown = oasis("solve", *GRID, *stated, "--out", tmp_path).stdout
    assert "hurts most" in shown and "Level efficiency(E) >= 0.5:" in shown and "Status: optimal" in shown
    assert "hurts most" in (tmp_path / "report.html").read_text()
    assert oa.verify(tmp_path)


def test_a_study_keeps_each_expression_and_its_levels():
    study = {"sources": "grid", "set": {"factors": {"x": [-1, -0.5, 0, 0.5, 1]}, "formula": "1+x+I(x**2)"}}
    study |= {
        "k": 4,
        "criteria": "D / 3 + A",
        "constraints": ["E >= 0.2"],
        "solvers": "exact",
        "baselines": [],
    }
    (row,) = oa.compare(study, workers=1).rows
    problem = oa.load("grid", study["set"]).problem(
        oa.Request(k=4, criterion="D / 3 + A", rows=("E >= 0.2",))
    )
    assert (row["status"], row["value"]) == ("optimal", pytest.approx(problem.solve().value, rel=1e-12))
