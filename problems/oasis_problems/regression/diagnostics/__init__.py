"""What is checked of a model and of a design, and the warnings that follow.

model_notes   warnings about a model, such as nearly collinear terms
dependence    columns that are dependent but for rounding
singularity   why a design has the value 0
advice        where a default, a unit or a baseline has decided the design
equivalence   the sensitivity function
coding        the coefficients with the factors coded from -1 to 1
aliases       the alias matrix
power         the power of the tests of the coefficients
"""
