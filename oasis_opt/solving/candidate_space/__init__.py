"""Bounds in the candidates' space, for a few precise picks under a prior. Internal.

There the relaxation is useless: a sliver of weight on every candidate removes nearly all the variance. These
bounds work on the covariance of the candidates' readings instead. They hold at whole selections only, so they
never enter the store of cuts, nor a bound that is reported with weights.

    readings.py         one scenario: that covariance, the gain of some picks, and the value of a gain
    priors.py           a basis in which the prior is the identity, from a dense or a sparse factor
    whitening.py        from a scenario's rows to its readings, with the allowance for rounding
    space.py            the readings of all scenarios with the constraints, and whether an instance has them
    nodes.py            a set of selections, and how the constraints and the bounds narrow it
    hadamard.py         the cut for D and entropy, which `hadamard_kernel.py` optimises
    root_bound.py       the bound that a heuristic's gap gets from all this

The searches that use them are in `oasis_solvers/few_picks`.
"""
