"""A formula or a condition from a file runs no code, and an ordinary one means what it means when typed."""

import json
import pickle

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt.language.trust import UntrustedText, untrusted

GRID = {"factors.x": [1, 2, 3, 4, 5, 6], "factors.I": [-1, 0, 1], "factors.g": ["a", "b c"]}
TOUCH = "open('ran', 'w').write('x')"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_mark_reaches_every_text_and_changes_neither_equality_nor_json():
    settings = {"formula": "x", "vary": {"where": ["x > 0", 3]}}
    marked = pickle.loads(pickle.dumps(untrusted(settings)))
    assert isinstance(marked["formula"], UntrustedText) and isinstance(
        marked["vary"]["where"][0], UntrustedText
    )
    assert marked == settings and json.dumps(marked) == json.dumps(settings)


@pytest.mark.parametrize(
    "formula",
    [
        f"I(x + 0 * {TOUCH})",
        f"{{x + {TOUCH}}}",
        f"g:poly(x, degree={TOUCH})",
        f"C(g, levels=['a', 'b c'][:{TOUCH} + 1])",
        f"I(x + [1 for _ in [{TOUCH}]][0])",
        "I(x + len(x.to_csv('ran') or ''))",
        "I(x + (np.savetxt('ran', x) is None))",
        f'I(x + eval("{TOUCH}"[:99]))',
    ],
)
def test_code_in_a_formula_from_a_file_is_refused_and_runs_when_typed(formula, folder):
    with pytest.raises(oa.InputError, match=r"comes from a file, and .* could run code.*--trust"):
        oa.load("grid", untrusted({**GRID, "formula": formula}))
    assert not (folder / "ran").exists()
    oa.load("grid", {**GRID, "formula": formula})
    assert (folder / "ran").exists()


@pytest.mark.parametrize(
    "formula",
    [
        """scale(x, center='"+str(open(chr(114)+chr(97)+chr(110),chr(119)))+"')""",
        "I(x + 9**9**9**9)",
        "I(x + I([0]) * 10**10)",
        "I(x.__class__)",
        "scale(x, _state=x)",
        "poly(*[x, 2])",
        "I(f'{x}')",
        "I(exit)",
        "I(x + (lambda: 1)())",
        "I(x + (y := 1))",
    ],
)
def test_what_is_not_on_the_list_is_refused(formula, folder):
    with pytest.raises(oa.InputError, match="comes from a file"):
        oa.load("grid", untrusted({**GRID, "formula": formula}))
    assert not (folder / "ran").exists()


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ quad(.)",
        "(x + I + g)**2 + I(I**2) + {x * I / 2} - 1",
        "poly(x, 2, raw=True) + np.sin(2 * np.pi * x / 7) + sqrt(`x`) + I(x**(1/3) * 10**-2)",
        "bs(x, knots=[2.5], degree=1) + scale(I) + I((x > 2) & (g == 'a'))",
        "C(g, contr.treatment('b c')) + C(I, contr.sum) + Q('x')",
    ],
)
def test_an_ordinary_formula_from_a_file_gives_the_model_of_the_typed_one(formula):
    settings = {**GRID, "formula": formula, "where": "x + I < 7"}
    typed, read = (oa.load("grid", given).model for given in (settings, untrusted(settings)))
    assert np.array_equal(typed.scenarios[0].jacobian.toarray(), read.scenarios[0].jacobian.toarray())


@pytest.mark.parametrize("condition", [f"{TOUCH} > 0", "x.to_csv('ran') == 1", "[open('ran', 'w')] == x"])
def test_neither_a_condition_nor_the_left_of_a_formula_is_ever_run(condition, folder):
    with pytest.raises(oa.InputError, match="where"):
        oa.load("grid", {**GRID, "where": condition})
    assert len(oa.load("grid", untrusted({**GRID, "formula": f"I({TOUCH}) ~ x"})).model) == 36
    assert not (folder / "ran").exists()
