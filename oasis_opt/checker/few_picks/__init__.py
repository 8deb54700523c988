"""The checker's own search in the candidates' space, for a few precise picks under a prior, and for entropy.

prior.py            a factor of the prior, dense or sparse
covariances.py      a scenario as the covariance of its readings, which errs on the safe side
survey.py           a compiled pass over every selection of a small part
cuts.py             a cut on a log determinant
scalings.py         proposes where to take one
lowering.py         takes them, in compiled rounds
tree.py             the search
search.py           whether a claim about D, A or L needs it
entropy.py          a claim about entropy, which needs no other search
"""
