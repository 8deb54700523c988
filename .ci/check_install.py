"""Build the sdist and the wheel, install the wheel outside the checkout, make it read-only, and use it.

check_install.py                               borrows this environment's dependencies, which is quick
check_install.py PYTHON [--git] [--extras]     a clean environment of that Python, from the wheel or the git
URL
"""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = {"oasis_opt": ROOT, "oasis_solvers": ROOT / "solvers", "oasis_problems": ROOT / "problems"}


def run(*command, **keywords):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False, **keywords)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def build(folder):
    run(
        sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT
    )  # the wheel comes from the sdist
    (wheel,) = folder.glob("*.whl")
    shipped = set(zipfile.ZipFile(wheel).namelist())
    for package, parent in PACKAGES.items():
        files = [
            path
            for path in (parent / package).rglob("*")
            if path.is_file() and "__pycache__" not in path.parts
        ]
        wanted = {path.relative_to(parent).as_posix() for path in files} | {f"{package}/py.typed"}
        if missing := wanted - shipped:
            sys.exit(f"the wheel lacks {sorted(missing)}")
    return wheel


def make_read_only(site):
    """Permissions do not bind root, so a file also takes the name of each folder that caches would use."""
    for package in PACKAGES:
        for folder in [marker.parent for marker in (site / package).rglob("__init__.py")]:
            shutil.rmtree(folder / "__pycache__", ignore_errors=True)
            (folder / "__pycache__").touch()
            folder.chmod(0o555)


def main(python=None, *flags):
    source = "--git" if "--git" in flags else "wheel"
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # Older versions of pip refuse a git URL that has no host.
        git_url = ROOT.as_uri().replace("file://", "git+file://localhost", 1)
        target = git_url if source == "--git" else build(scratch / "dist").as_uri()
        target = f"oasis-opt{'[cluster,robot]' * ('--extras' in flags)} @ {target}"
        run(python or sys.executable, "-m", "venv", "--without-pip", scratch / "env")
        inside, oasis = scratch / "env/bin/python", scratch / "env/bin/oasis"
        pip = (sys.executable, "-m", "pip", "--python", inside, "install", "--quiet")
        run(*pip, *([] if python else ["--no-deps"]), target)
        site = Path(run(inside, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
        if not python:
            (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        make_read_only(site)

        here = {"cwd": scratch, "env": {**os.environ, "XDG_CACHE_HOME": str(scratch / "cache")}}
        if not run(inside, "-c", "import oasis_opt; print(oasis_opt.__file__)", **here).startswith(str(site)):
            sys.exit("the checkout was imported, and not the installed copy")
        if "Status: optimal" not in run(oasis, "solve", "room", "-k", 4, "--out", "run", **here):
            sys.exit("the room was not proved")
        run(oasis, "verify", "run", **here)
        run(oasis, "init", "robot", **here)
        graph = (shutil.copy(ROOT / "examples/pose_graph/campus.g2o", scratch), "-k", 2)
        experiment = ("grid", "--set", "factors.x=[-1,0,1]", "--set", "formula=x+I(x**2)", "-k", 3)
        for problem in (graph, experiment, *[("robot/design.toml",)] * bool(python)):
            if "Status: optimal" not in run(oasis, "solve", *problem, "--out", "run", **here):
                sys.exit(f"{problem[0]} was not proved")
        print(f"{run(inside, '--version')}, {target}, read-only: a rig, a graph and an experiment are solved")


if __name__ == "__main__":
    main(*sys.argv[1:])
