"""Whether a source is the same as before, and whether a seed changes it."""

import hashlib
import zipfile
from collections.abc import Callable
from pathlib import Path

from oasis_opt.language.sources import Source
from oasis_opt.studies.job import digest

# What a source asks for, in the words that saved studies were fingerprinted with. How it combines its
# scenarios is part of each job instead.
_FINGERPRINTED = ("k", "criterion", "at_most", "budget", "max_per", "require", "forbid", "rows")
_PROBES = (1, 2, 3)  # Seed 0 is what many sources take when they are given none.


def fingerprint(source: Source) -> str:
    """Changes when a source's files do. Sums are rounded, so that it is the same on another machine."""
    model = source.model
    sums = []
    for scenario in model.scenarios:
        squares = scenario.jacobian.power(2).sum(axis=1)
        sums.append(
            [scenario.jacobian.shape, f"{squares.sum():.8e}", f"{squares @ (scenario.owner + 2):.8e}"]
        )
    attributes = {key: values.tolist() for key, values in model.attributes.items()}
    rows = source.saved.constraints.labels if source.saved else ()
    asked = ", ".join(f"{key}={getattr(source.request, key)!r}" for key in _FINGERPRINTED)
    # Equal weights are left out, as they were before scenarios had any.
    weights = [f"{weight:.8e}" for weight in model.weights] if len(set(model.weights)) > 1 else []
    return digest([model.names, attributes, sums, f"Request({asked})", rows, *weights])


def archive_fingerprint(path: Path) -> str:
    """Changes when anything in a saved instance does, also a side of a constraint or the criterion."""
    with zipfile.ZipFile(path) as archive:
        return digest([(entry.filename, entry.CRC, entry.file_size) for entry in archive.infolist()])


def depends_on_seed(unseeded: Source, load: Callable[[int], Source], last_seed: int) -> bool:
    """Whether any of a few seeds, the study's last among them, gives another source than no seed does."""
    if unseeded.saved:
        return False
    contents = _exact_contents(unseeded)
    return any(_exact_contents(load(seed)) != contents for seed in dict.fromkeys([*_PROBES, last_seed]))


def _exact_contents(source: Source) -> tuple[str, bytes]:
    """The fingerprint alone would take all pools of unit rows, or of signs, for the same."""
    entries = hashlib.sha256()
    for scenario in source.model.scenarios:
        entries.update(scenario.jacobian.data.tobytes())
        entries.update(scenario.jacobian.indices.tobytes())
    return fingerprint(source), entries.digest()
