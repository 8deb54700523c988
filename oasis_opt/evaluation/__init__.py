"""The value and the cuts of an instance at any weights. Internal.

Each candidate owns some rows of a whitened Jacobian J, and so does the prior. At weights w their
*information* is I(w) = Σ w_k J_kᵀ J_k (I is never the identity here). S is what I(w) says about the variables
of interest, once the *nuisance* variables are eliminated. The *value* is a criterion of S: its least
eigenvalue (E), its determinant's root (D), or one over a summed variance (A, and L with its matrix K).

A direction x in the variables of interest is *lifted* to a z in all variables, by adding the nuisance values
that make ‖J z‖ least. For any matrix Z of such columns, the numbers ‖J_k Z‖², over a scale, are a *cut*: a
linear function of w that is nowhere below the value. It is *tight* at w if it equals the value there.

A direction that no row in use observes is *unseen*. A scenario with one is *blind*, and has the value 0.

    evaluator.py            all scenarios together: the public `Evaluator`
    scenario_set.py         the threads that the scenarios are evaluated on
    scenario_evaluator.py   one scenario: it joins a factorisation to a criterion's formula
    losses.py               `after_losing`, which evaluates its expression once for each loss
    entropy.py              entropy, which is no function of S and needs no factorisation
    singularity.py          whether S is singular, and which directions are unseen
    biased.py               a scenario with errors that the estimator ignores
    scores.py               one-off figures for metrics and pictures
    cone.py                 the same values as a cone program, for CVXPY
    shortcuts/              cheaper cuts and bounds for a search
    conditioning/           the same values with less harm from rounding

Only `Evaluator` takes plain weights. Below it, `weights` has one entry per candidate and then a 1 for the
prior, so that `cut @ weights` is a cut's height. A *place* is a variable's row in a factorisation's own
order. `factorisation/factor.py` and `criteria/formula.py` describe the two interfaces that are joined here.
"""
