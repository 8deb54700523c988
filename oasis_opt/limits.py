"""The sizes past which input is refused, before the memory is taken."""

from dataclasses import dataclass

from oasis_opt.errors import InputError


@dataclass(frozen=True)
class Limit:
    """The most of something that is accepted. `check` refuses more, and gives the advice."""

    most: int
    unit: str
    advice: str

    def check(self, amount: float, where: str = "") -> None:
        if amount > self.most:
            place = f"{where}: " if where else ""
            raise InputError(
                f"{place}{amount:,.0f} {self.unit}, but the limit is {self.most:,}. {self.advice}"
            )


TEXT_BYTES = Limit(1_000_000_000, "bytes", "Cut the file down to the part that you need.")
ARCHIVE_BYTES = Limit(4_000_000_000, "bytes when unpacked", "Save a problem with fewer measurements.")
ARCHIVE_GROWTH = Limit(
    100, "times its size when unpacked", "oasis-opt writes no such archive: save the problem again."
)
HEADER_BYTES = Limit(100_000_000, "bytes of names and labels", "Use shorter names, or fewer attributes.")
CHECKED_VARIABLES = Limit(
    12_000, "variables of interest in one scenario to verify", "Use fewer keyframes, or more windows."
)
CANDIDATES = Limit(200_000, "candidates", "Use fewer mounts, angles or levels.")
SITES = Limit(3_000, "sites in one covariance", "Use a coarser grid, or a part of the field.")
SCENARIOS = Limit(1_000, "scenarios", "Use fewer scenarios or windows.")
EXPRESSION_NODES = Limit(2_000, "criteria and functions in one expression", "Use scenarios for long sums.")
EXPRESSION_DEPTH = Limit(30, "functions inside each other", "Give one function several arguments.")
POSES = Limit(5_000, "poses in one scenario", "Use fewer keyframes, or more windows.")
LANDMARKS = Limit(200_000, "landmarks in one scenario", "Thin the landmarks.")
MEASUREMENTS = Limit(
    10_000_000, "measurements", "Use fewer candidates, poses or landmarks, or a shorter range."
)
VARIABLES = Limit(2_000_000, "variables in one scenario", "Use fewer poses, landmarks or terms.")
FACTOR_ENTRIES = Limit(
    200_000_000, "entries in the factor of one scenario", "Use fewer poses or landmarks, or a shorter range."
)
LISTED_ENTRIES = Limit(
    1_000_000_000,
    "entries in the information matrices of one scenario",
    "Use fewer candidates or measurements.",
)
CONSTRAINT_ENTRIES = Limit(50_000_000, "constraint coefficients", "Use fewer groups or candidates.")
PICKS = Limit(1_000_000, "picks in one selection", "Choose fewer, or scale an approximate design up.")
STUDY_ROWS = Limit(1_000_000, "runs in one study", "Use fewer seeds, settings or solvers.")
TABLE_ROWS = Limit(5_000_000, "lines in one table", "Keep every tenth row, or a part of the file.")
TABLE_CELLS = Limit(50_000_000, "cells in one table", "Keep every tenth row, or fewer columns.")
SIGHT_LINES = Limit(
    2_000_000_000, "sight lines to test", "Use fewer candidates, poses or landmarks, or a shorter range."
)
COEFFICIENTS = Limit(
    2_000, "coefficients in one regression", "Use fewer terms, or factors with fewer levels."
)
REGRESSOR_ENTRIES = Limit(50_000_000, "regressor values", "Use fewer points, terms or guesses of theta.")
TRIALS = Limit(100_000, "trials", "A few hundred give the error to a few per cent.")
JOURNAL_BYTES = Limit(4_000_000_000, "bytes of saved rows", "Split the study, and use a new folder.")
CLOUD_POINTS = Limit(50_000_000, "points in one map", "Crop the cloud, or subsample it.")
DESIGN_BYTES = Limit(2_000_000, "characters", "A design file or a camchain is far smaller: is this one?")
LOG_LINES = Limit(11_000_000, "lines in one log", "Log fewer candidates, poses or landmarks.")
