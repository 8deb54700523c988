"""The warning for regressors that are nearly collinear, as they often are in raw units."""

from oasis_opt import Scenario
from oasis_opt.evaluation.rebase import collinearity


def collinearity_notes(scenario: Scenario) -> list[str]:
    least = collinearity(scenario.jacobian.toarray())
    if least > 1e-5:
        return []
    harm = (
        "E may take sound designs for singular ones"
        if least > 1e-9
        else "values may be wrong after a few digits"
    )
    return [
        f"The terms are nearly collinear (condition number {1 / least:.0e}), so {harm}. "
        "Coding the factors to the range -1 to 1 avoids that, as does scale(x) in the formula."
    ]
