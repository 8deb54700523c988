"""The searches that decide whether any feasible selection beats a bound."""
