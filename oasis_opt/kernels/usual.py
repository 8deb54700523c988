"""The kernels that the proof of a rig usually needs, in the order of their first calls.

They are named and not imported, since they lie in higher layers. A test keeps the list true.
"""

USUAL_KERNELS = (
    "oasis_opt.factorisation.images:find_twins",
    "oasis_opt.standard.blocks:_join_columns",
    "oasis_opt.factorisation.envelope.layout:_find_spans",
    "oasis_opt.factorisation.envelope.assembly:_list_entries",
    "oasis_opt.factorisation.entry_lists:_add_entries",
    "oasis_opt.factorisation.envelope.nuisance:eliminate",
    "oasis_opt.factorisation.envelope.cholesky:factorise",
    "oasis_opt.factorisation.envelope.solves:solve",
    "oasis_opt.factorisation.envelope.nuisance:lift",
    "oasis_opt.factorisation.images:sum_squares",
    "oasis_opt.factorisation.eigen:orthonormalise",
    "oasis_opt.factorisation.eigen:_ritz_step",
    "oasis_opt.factorisation.images:find_forces",
    "oasis_opt.factorisation.images:sum_column_shares",
    "oasis_opt.evaluation.shortcuts.lowest_kernels:best_cut",
    "oasis_solvers.cut_search.kernel:tabulate",
    "oasis_solvers.cut_search.kernel:advance",
    "oasis_opt.factorisation.envelope.assembly:_add_rows",
    "oasis_opt.factorisation.envelope.nuisance:reduce",
)
