"""`make demo`, warm: its time and its memory.

python -m benchmarks.speed.rigs.demo
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.speed.table import apart, row

DESIGN = Path(__file__).resolve().parents[3] / "examples/car/design.toml"


def run_demo():
    """Its seconds, whether it is proved, and its peak in MB."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        command = [Path(sys.executable).with_name("oasis"), "solve", DESIGN, "--out", folder]
        printed = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        seconds = time.perf_counter() - started
    return (
        seconds,
        "Status: optimal" in printed,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024,
    )


def demo():
    run_demo()  # compiles the kernels, if need be
    (seconds, proved, peak), _ = apart(run_demo)
    met = proved and seconds < 60 and peak < 2000
    row("`make demo`, with its report", "proved within 60 s and 2 GB", f"{seconds:.0f} s", met, peak=peak)


if __name__ == "__main__":
    demo()
