"""The independent check of a result. It shares no code with the evaluator or the solvers. Internal."""
