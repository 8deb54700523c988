"""Problem plugins, found through the entry-point group `oasis_opt.problems`.

slam/         sensor rigs and stations
graph/        the loop closures of a pose graph
regression/   designs of experiments
field/        readings of a field with a known covariance
benchmark/    seeded families and a suite, for solver studies
g2o           the parser that `slam` and `graph` share. The plugins do not import each other
"""
