"""What the solvers that prove have in common: a plan, a good start, and workers that take turns. Internal.

plan.py         what a plan is, and how it is printed
planning.py     `make_plan`, the one place where methods are chosen for an instance
few_picks.py    its part about the searches in the candidates' space
warm_start.py   carries out the plan's opening: a good selection, and the cuts of the relaxation
turns.py        carries out the rest: searches and the heuristic share the time
counting.py     how many selections there are
"""
