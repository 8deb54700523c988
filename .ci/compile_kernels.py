"""Compile every kernel once, in two processes, so that the test workers need not each wait for them."""

import pkgutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

PACKAGES = ("oasis_opt", "oasis_solvers", "oasis_problems")


def compile_half(half):
    for package in map(import_module, PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "kernel" in Path(module.module_finder.find_spec(module.name).origin).read_text("utf-8"):
                import_module(module.name)
    from oasis_opt.kernels.compiling import KERNELS

    # They start from opposite ends. Where they meet, each finds the rest in the cache.
    for each in reversed(KERNELS) if half else KERNELS:
        each.prepare()


if __name__ == "__main__":
    if len(sys.argv) > 1:
        compile_half(1)
    else:
        with subprocess.Popen([sys.executable, __file__, "other"]) as other:
            compile_half(0)
        sys.exit(other.returncode)
