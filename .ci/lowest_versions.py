"""Print a pip constraint for each dependency, which pins it to the lowest version that we allow."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if not re.match(r"[\w.-]+<", requirement):  # A ceiling stands beside the floor of the same package.
        print("{}=={}".format(*re.match(r"([\w.-]+)>=([\w.]+)", requirement).groups()))
