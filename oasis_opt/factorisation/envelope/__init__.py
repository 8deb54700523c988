"""The factorisation that eliminates the nuisance blocks first, and then works inside the envelope of S.

layout.py            where each entry is kept
assembly.py          summing the owners' information at those addresses
nuisance.py          the elimination of the nuisance blocks, and the substitutions through them
cholesky.py          the Schur complement S and its factor
solves.py            the solves with that factor
envelope_factor.py   all that behind the interface of `Factor`
"""
