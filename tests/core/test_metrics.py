"""The core shows the metrics that a plugin declares, and knows none of them by name."""

import re

import numpy as np
import pytest

import oasis_opt as oa
from oasis_opt import metrics, plugins
from oasis_opt.toolkit import Metric
from oasis_problems.slam.plugin import PLUGIN as SLAM
from tests.paths import ROOT

ROWS = np.random.default_rng(0).normal(size=(7, 1, 2))


class Thermometers(oa.Domain):
    def criteria(self):
        return {"warmth": lambda s: oa.L(s, np.eye(2), 1.0, name="warmth")}

    def metrics(self, model, weights):
        information = np.einsum("k,kri,krj->ij", weights, ROWS, ROWS)
        return {"spread_k": float(np.sqrt(np.trace(np.linalg.inv(information))))}

    def baselines(self, model, count):
        return {"first": list(range(count))} if count else {}

    def validate(self, model, weights, trials, seed):
        return {"measured_k": 0.25}


@pytest.fixture(autouse=True)
def thermometers(monkeypatch):
    model = oa.Model.from_jacobians(ROWS)
    plugin = oa.ProblemPlugin(
        "an oven",
        accepts=lambda sources: list(sources) == ["oven"],
        load=lambda *_: (oa.Model(model.scenarios, model.names, domain=Thermometers()), oa.Request()),
        metrics=(
            Metric("spread_k", "temperature error", "K", role="predicted", criterion="warmth"),
            Metric("measured_k", "error in the oven", "K", role="measured"),
        ),
    )
    installed = {"oven": plugin, "slam": SLAM}
    monkeypatch.setattr(plugins, "_open_all", lambda group, kind: (installed, {}))


def error_of(picks):
    return Thermometers().metrics(None, np.bincount(picks, minlength=7))["spread_k"]


def test_a_declared_error_stands_beside_the_value(oasis):
    printed = oasis("solve", "oven", "-k", 3).stdout
    assert "temperature error" in printed
    assert re.search(rf"first .* {error_of([0, 1, 2]):.4g} K", printed)


def test_a_level_can_be_given_as_a_declared_error(oasis):
    level = 1.001 * error_of([0, 1, 2])
    printed = oasis("solve", "oven", "--minimize", "count", "--max-error", level).stdout
    assert "Value (warmth)" in printed
    assert f"reaches an error of {level:.4g} K" in printed


def test_one_plugins_error_does_not_become_the_default_of_another(oasis):
    assert metrics.declared()[0].criterion == "warmth"
    room = ["room", "--set", "poses=5", "--set", "yaw_step_deg=180", "--set", "fresh_draws=0"]
    assert (
        '"criterion": "position"'
        in oasis("solve", *room, "--minimize", "count", "--max-error", 9, "--json").stdout
    )


def test_validate_prints_what_is_declared(oasis):
    done = oasis("validate", "oven", "--select", "first", "-k", 3)
    assert done.returncode == 0
    assert re.search(r"error in the oven +0.25 K", done.stdout)


def test_no_file_of_the_core_names_a_metric_of_a_plugin():
    keys = [metric.key for metric in SLAM.metrics]
    texts = {path: path.read_text("utf-8") for path in (ROOT / "oasis_opt").rglob("*.py")}
    assert [(path.name, key) for path, text in texts.items() for key in keys if key in text] == []
