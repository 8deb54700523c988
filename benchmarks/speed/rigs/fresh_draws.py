"""What fresh draws add to `oasis solve` on the starter, as a share of its CPU time without them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

OASIS = Path(sys.executable).with_name("oasis")
TARGET, ROUNDS = 0.25, 5
LANDMARKS = {
    "its whole map": [],
    "generated": ["--set", "landmarks={}"],
    "thinned to 100": ["--set", "landmarks.most=100"],
}


def cpu_seconds(*words):
    before = os.times()
    subprocess.run([OASIS, *words], check=True, capture_output=True)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def main():
    shares = []
    print("| landmarks | without | with | added | target met |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        cpu_seconds("init", folder)
        for name, settings in LANDMARKS.items():
            solve = ["solve", f"{folder}/design.toml", "--threads", "1", *settings]
            cpu_seconds(*solve)  # compiles the kernels, if need be
            # They take turns, so that a change in the machine's speed meets both.
            pairs = [
                (cpu_seconds(*solve, "--set", "fresh_draws=0"), cpu_seconds(*solve)) for _ in range(ROUNDS)
            ]
            added = median(fresh / plain for plain, fresh in pairs) - 1
            plain, fresh = map(median, zip(*pairs, strict=True))
            met = "yes" if added <= TARGET else "**no**"
            print(f"| {name} | {plain:.2f} s | {fresh:.2f} s | {added:.0%} | {met} |", flush=True)
            shares.append(added)
    return shares


if __name__ == "__main__":
    main()
