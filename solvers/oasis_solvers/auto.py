"""The default: the best answer within the time limit, proved if it can be.

This is `exact`, except that it keeps nobody waiting for nothing. If the user has set no time limit, it stops
once the selection has long stopped improving and the proof is clearly out of reach.
"""

from oasis_opt import Run, Solver
from oasis_solvers import exact
from oasis_solvers.proving.turns import Outlook

_LEAST_SECONDS = 10.0
_LONG_AGO = 0.5  # The last improvement came before this share of the time so far.
_CLEARLY = 20.0  # The proof would take more than so many times the time that is left.


def solve(run: Run) -> None:
    allowed = run.time_left

    def give_up(outlook: Outlook) -> bool:
        spent = allowed - run.time_left
        if not run.time_limit_is_default or spent < _LEAST_SECONDS or not run.value:
            return False
        if (
            outlook.improved_at > _LONG_AGO * outlook.seconds
            or spent * outlook.slowdown() < _CLEARLY * allowed
        ):
            return False
        run.warn(
            f"Stopped after {spent:.0f} s, since the selection has stopped improving and a proof is out of "
            "reach. To let it run on, give a time limit, such as --time-limit 600."
        )
        return True

    exact.solve(run, give_up)


SOLVER = Solver(solve, "the best answer within the time limit, proved if it can be", proves=True, bias=True)
