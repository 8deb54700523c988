"""Finding good selections: starts, rounding and exchanges. Internal."""
