"""The answers, JSON keys and study digests of earlier releases stay as they were recorded."""

import json

import pytest

import oasis_opt as oa
from tests.recorded.inputs import write_inputs
from tests.recorded.runs import COMMANDS, RECORDING, answer, differences, machine

RECORDED = json.loads(RECORDING.read_text())


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recorded")
    write_inputs(folder)
    return folder


@pytest.mark.parametrize("name", COMMANDS)
def test_a_run_answers_as_it_was_recorded(name, inputs):
    if "validated" in name:
        pytest.importorskip("gtsam")
    recorded = RECORDED[name]
    found = answer(name, inputs)
    assert list(differences(recorded, found, same_machine=recorded["machine"] == machine())) == []


def test_a_run_has_the_attributes_that_solvers_were_promised(inputs):
    """They are set on each `Run`, so the list of the class's members does not show them."""
    seen = []
    problem = oa.load(inputs / "saved.npz").problem()
    problem.solve(oa.Solver(lambda run: seen.extend(dir(run)), "looks at its run"))
    assert {"instance", "options", "rng", "tolerance", "top"} <= set(seen)
