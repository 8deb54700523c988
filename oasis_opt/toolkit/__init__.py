"""What a problem plugin is built with, beyond the names of `oasis_opt` itself. All of it is public.

Our own plugins use nothing else of the core. This module is quick to import, so an entry point may use it.
The rest is in:

    arrays      the types of arrays, and the check of numbers where they enter
    limits      the sizes past which input is refused
    files       text, tables and workbooks, as people save them
    modelling   the parts of a model and of a solution
    scoring     values and information matrices of given selections, for metrics
    kernels     compiling loops with Numba, so that no solver's clock counts the wait
    report      tables and chapters of a report, and numbers as text
    drawing     figures in the report's style
"""

from oasis_opt.errors import counted, listing, unknown
from oasis_opt.language.trust import UntrustedText, files_are_trusted
from oasis_opt.lazy import on_first_use
from oasis_opt.metrics import Metric

__all__ = ["Metric", "UntrustedText", "counted", "files_are_trusted", "listing", "on_first_use", "unknown"]
