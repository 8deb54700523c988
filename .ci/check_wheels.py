"""Whether pip finds a wheel of every dependency for Windows and for both kinds of Mac.

check_wheels.py [PYTHON_VERSION ...]        3.12 by default

`pip download --platform` chooses wheels for another system, but evaluates markers such as `sys_platform` for
the one that it runs on. So pip runs here with the markers of the other system. Nothing is installed.
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MAC = {"sys_platform": "darwin", "platform_system": "Darwin", "os_name": "posix"}
WINDOWS = {"sys_platform": "win32", "platform_system": "Windows", "os_name": "nt"}
SYSTEMS = {
    "win_amd64": WINDOWS | {"platform_machine": "AMD64"},
    "macosx_15_0_arm64": MAC | {"platform_machine": "arm64"},
    "macosx_15_0_x86_64": MAC | {"platform_machine": "x86_64"},
}
PIP = """
import json, sys
from pip._vendor.packaging import markers
environment = markers.default_environment() | json.loads(sys.argv[1])
markers.default_environment = lambda: dict(environment)
from pip._internal.cli.main import main
sys.exit(main(sys.argv[2:]))
"""


def resolves(platform, version, requirements):
    markers = SYSTEMS[platform] | {"python_version": version, "python_full_version": f"{version}.0"}
    with tempfile.TemporaryDirectory() as folder:
        target = ["--only-binary", ":all:", "--platform", platform, "--python-version", version]
        command = [sys.executable, "-c", PIP, json.dumps(markers), "download", "-q", "-d", folder, *target]
        done = subprocess.run([*command, *requirements], capture_output=True, text=True, check=False)
        wheels = sorted("-".join(path.name.split("-")[:2]) for path in Path(folder).iterdir())
    notable = ", ".join(name for name in wheels if name.startswith(("numba", "gtsam")))
    errors = [line for line in done.stderr.splitlines() if line.startswith("ERROR")]
    outcome = " ".join(errors) if done.returncode else f"{len(wheels)} wheels, with {notable}"
    print(f"{platform}, Python {version}: {outcome}", flush=True)
    return not done.returncode


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = [*project["dependencies"], *project["optional-dependencies"]["robot"]]
    versions = sys.argv[1:] or ["3.12"]
    results = [resolves(platform, version, requirements) for version in versions for platform in SYSTEMS]
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
