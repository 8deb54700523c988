"""Cheap bounds, which rule selections out without evaluating them.

    protocol.py       what a cheap bound is
    ladder.py         asks a run's bounds in order of cost, until a selection is refuted

    known_cuts.py     the stored cuts, and cuts that are recalled from earlier solves
    fresh_cuts.py     new cuts near the selection: sketches, and full ones
    graph_cuts.py     for λ₂ with barely enough edges, the cuts of the graph
    bias.py           under a bias, the part of the error that is quick to find
    shared_bases.py   under a bias, for screening very many selections with few factorisations
    reduced.py        the scenarios' reduced models, for screening very many selections

A new bound is a new file here, which is found by itself. It defines a `CheapBound`, and a function
`offer(evaluator, picks)` that returns a list of them: an empty one for an instance that they do not suit.
`picks` is the usual size of a selection.
"""
