"""From the text of a formula to the terms of a linear predictor.

terms         `Terms`: the coefficients' names, and their regressors at any points
spelling      the formula with its columns under aliases, and `.` and `quad` written out
trust         what a formula from a file may hold
levels        the levels of its categorical factors
random_terms  the terms (1|block)
degree        the degree of a term
size          the number of coefficients, before any column is made
regressors    the terms of a formula, by formulaic
notes         warnings about models that are seldom meant
"""
