"""The harness that runs solvers and baselines over many problems, and checks what they claim."""
