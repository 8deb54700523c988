"""One thread for every BLAS library while a solver runs, also for one that is loaded on the way.

The dense algebra is small, and with one thread its rounding is the same on every run.
"""

import sys
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


class OneBlasThread(ExitStack):
    """The libraries get their threads back when the block ends."""

    _modules = 0

    def renew(self) -> None:
        """Limit the libraries that are loaded now. It costs nothing unless a module has been imported."""
        if len(sys.modules) != self._modules:
            self._modules = len(sys.modules)
            self.enter_context(_libraries(self._modules).limit(limits=1))


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finding them is slow, so it is repeated only when the number of modules has changed."""
    return ThreadpoolController()
