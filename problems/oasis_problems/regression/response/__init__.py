"""How much one run tells, which in all but a linear model depends on a guess of the coefficients.

response       `Response`: the whitened row of a run at any point, for each guess
block_effects  the fixed or random effects of blocks
families       families and links
guesses        the setting `theta`, and priors as weighted guesses
theta_text     that setting as people type it
mean           a nonlinear mean, with its derivatives and the checks of them
mean_text      such a mean as text
mean_function  such a mean as a Python function
derivatives    automatic differentiation
"""
