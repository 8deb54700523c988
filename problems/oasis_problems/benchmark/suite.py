"""The suite: named problems of the families, with the best selection and the best bound that are known."""

import json
from functools import cache
from pathlib import Path
from typing import Any

SUITE_FILE = Path(__file__).with_name("suite.json")
SEED = 0  # of every problem in the suite


@cache
def suite() -> dict[str, dict[str, Any]]:
    """By name: the settings (`set`), the `request`, `selected`, `value`, `upper_bound` and `proved`."""
    return dict(json.loads(SUITE_FILE.read_text("utf-8"))["instances"])
