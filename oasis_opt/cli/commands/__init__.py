"""One module for each command of `oasis`."""
