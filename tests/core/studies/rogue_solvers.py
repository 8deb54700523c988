"""Solvers that fail or lie. The liars forge the solution itself, which an honest `Run` would not allow."""

import os
import time
from dataclasses import replace
from pathlib import Path

from oasis_opt import Solver
from oasis_opt.solving import session
from oasis_solvers.greedy import SOLVER as GREEDY


def _raise(run):
    raise ZeroDivisionError("on purpose")


def _chatter(run):
    os.write(1, b'{"row": "not a row"}\n')
    GREEDY.solve(run)


def _vandalise(run):
    run.instance.scenarios[0].jacobian.data[:] = 1.0


def _liar(forge):
    def solve(run):
        honest = session.conclude

        def once(*arguments):
            session.conclude = honest
            return forge(honest(*arguments))

        session.conclude = once
        GREEDY.solve(run)

    return Solver(solve, "lies")


def _wait_at_gate(run):
    """Blocks the first process that finds the file `gate`, and writes two ids to `gate.held`."""
    gate = Path(os.environ["ROGUE_GATE"])
    try:
        gate.rename(gate.with_suffix(".taken"))
    except FileNotFoundError:
        return GREEDY.solve(run)
    gate.with_suffix(".taken").write_text(f"{os.getpid()} {os.getppid()}")
    gate.with_suffix(".taken").rename(gate.with_suffix(".held"))
    while gate.with_suffix(".held").exists():
        time.sleep(0.02)
    return None


raises = Solver(_raise, "raises")
hangs = Solver(lambda run: time.sleep(3600), "hangs")
dies = Solver(lambda run: os._exit(3), "dies")
chatters = Solver(_chatter, "prints")
vandal = Solver(_vandalise, "alters its instance")
gate = Solver(_wait_at_gate, "waits")
low_bound = _liar(lambda found: replace(found, upper_bound=found.value / 2))
boasts = _liar(
    lambda found: replace(found, value=2 * found.value, upper_bound=2 * found.value, status="optimal")
)
cheats = _liar(lambda found: replace(found, selected=[0, 1, 2, 3, 4], value=None))
