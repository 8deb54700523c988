"""The measurement logs of the OASIS paper's simulator."""
