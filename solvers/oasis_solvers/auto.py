"""The default: the best answer within the time limit, proved if it can be.

This is `exact`, except that it keeps nobody waiting for nothing. If the user has set no time limit, it stops
once the selection has long stopped improving and the proof is clearly out of reach.
"""

from oasis_opt import Run, Solver
from oasis_opt.solving.tuning import TUNING
from oasis_solvers import exact
from oasis_solvers.proving.turns import Outlook


def solve(run: Run) -> None:
    tuning = TUNING.giving_up
    allowed = run.time_left

    def give_up(outlook: Outlook) -> bool:
        spent = allowed - run.time_left
        if not run.time_limit_is_default or spent < tuning.least_seconds or not run.value:
            return False
        is_improving = outlook.improved_at > tuning.last_improvement_fraction * outlook.seconds
        may_finish = spent * outlook.slowdown() < tuning.hopeless_factor * allowed
        if is_improving or may_finish:
            return False
        run.warn(
            f"Stopped after {spent:.0f} s, since the selection has stopped improving and a proof is out of "
            "reach. To let it run on, give a time limit, such as --time-limit 600."
        )
        return True

    exact.solve(run, give_up)


SOLVER = Solver(
    solve,
    "the best answer within the time limit, proved if it can be",
    proves=True,
    options={"show_plan": False},
    bias=True,
    composite=True,
)
