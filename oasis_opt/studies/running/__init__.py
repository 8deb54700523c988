"""Performing jobs: where they run, and the process that times a solver and scores its selection."""
