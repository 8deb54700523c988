"""Verifying the folder that `solve --out` or `front --out` wrote."""

import os
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError
from threadpoolctl import threadpool_limits

from oasis_opt.checker.claims import Claims, FalseClaim
from oasis_opt.checker.costs import CostClaims
from oasis_opt.checker.effort import Effort, OutOfRoom, OutOfTime
from oasis_opt.checker.feasibility import Rules
from oasis_opt.checker.listed_files import check_files
from oasis_opt.checker.trade_off import check_trade_off
from oasis_opt.errors import InputError
from oasis_opt.files.certificate_file import load_certificate
from oasis_opt.files.instance_file import load_instance
from oasis_opt.files.result_file import SavedFront, SavedResult, load_front, load_result
from oasis_opt.files.result_folder import CERTIFICATE, FRONT, INSTANCE, RESULT
from oasis_opt.files.versions import NewerVersion
from oasis_opt.standard.instance import Instance
from oasis_opt.standard.solution import Certificate

VERDICT_VERSION = 1
_THREADED_FROM = 1000  # variables of interest; BLAS threads slow smaller matrices down


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. It is true if the result is verified.

    Args:
        outcome: "verified", "refuted" or "undecided".
        reason: Why it is one of the last two.
        checked: A sentence for each claim that was found true.
        warnings: What else the user should know, such as that the certificate could not be read.
        seconds: How long the check took.
    """

    outcome: str
    reason: str | None
    checked: list[str]
    warnings: list[str]
    seconds: float

    @property
    def verified(self) -> bool:
        """Whether every claim was found true."""
        return self.outcome == "verified"

    def __bool__(self) -> bool:
        return self.verified

    def to_dict(self) -> dict[str, Any]:
        """The object that `oasis verify --json` prints."""
        return {"version": VERDICT_VERSION, "verified": self.verified, **asdict(self)}


def verify(
    path: str | os.PathLike[str], *, time_limit: float = 600.0, gap: float = 1e-6, threads: int | None = None
) -> Verdict:
    """Check every claim of a saved result against the instance that is saved with it.

    The other files that the folder lists must be as they were saved. A file that cannot be read raises
    InputError.

    Args:
        path: A folder from `save_result` or `--out`.
        time_limit: The seconds after which the outcome is "undecided".
        gap: The largest gap that may be called optimal.
        threads: The most threads for a long search. The default is one for each core.
    """
    start, folder = time.monotonic(), Path(path)
    if not time_limit > 0:
        raise InputError(f"the time limit is {time_limit:g}, but must be above 0")
    if not gap >= 0:
        raise InputError(f"the gap is {gap:g}, but must be 0 or more")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"threads is {threads!r}, but must be a whole number of 1 or more")
    if not folder.is_dir():
        fault = "not a folder" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {fault}. Give the folder that `oasis solve --out` wrote.")
    files = check_files(folder)
    if files.is_half_written:
        return Verdict("undecided", files.doubt, [], [], time.monotonic() - start)
    is_front = (folder / FRONT).exists() and not (folder / RESULT).exists()
    saved = load_front(folder / FRONT) if is_front else load_result(folder / RESULT)
    instance = load_instance(folder / INSTANCE)
    certificate = None
    warnings = list(files.warnings)
    try:
        certificate = load_certificate(folder / CERTIFICATE, instance)
    except NewerVersion:
        raise
    except InputError as error:
        warnings.append(f"{error}. The check went on without its hints.")
    small = all(len(scenario.interest) < _THREADED_FROM for scenario in instance.scenarios)
    effort = Effort(start + time_limit, threads or _cores())
    outcome, reason = "verified", None
    checked: list[str] = []
    try:
        # Overflow and 0/0 give a cut that rules nothing out, or a value that fits no claim.
        with np.errstate(all="ignore"), threadpool_limits(1 if small else None):
            for sentence in _sentences(instance, saved, certificate, gap, effort):
                checked += [sentence]
    except FalseClaim as error:
        outcome, reason = "refuted", str(error)
    except OutOfTime:
        outcome, reason = "undecided", f"could not decide in {time_limit:g} s; raise --time-limit"
    except OutOfRoom as error:
        outcome, reason = "undecided", f"could not decide within the memory for {error}"
    except (np.linalg.LinAlgError, FloatingPointError, ArpackError) as error:
        outcome, reason = "undecided", f"could not decide in double precision ({error})"
    if outcome == "verified":
        checked += files.checked
        if files.doubt:
            outcome, reason = "undecided", files.doubt
    return Verdict(outcome, reason, checked, warnings, time.monotonic() - start)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _sentences(
    instance: Instance,
    saved: SavedResult | SavedFront,
    certificate: Certificate | None,
    gap: float,
    effort: Effort,
) -> Iterator[str]:
    if instance.cost is None:
        if isinstance(saved, SavedFront):
            return check_trade_off(instance, saved, certificate, gap, effort)
        return Claims(instance, gap, effort).check(saved, certificate, Rules(instance.constraints))
    claims = CostClaims(instance, instance.cost, gap, effort)
    if isinstance(saved, SavedFront):
        return claims.check_front(saved, certificate)
    return claims.check_cheapest(saved, certificate)
