"""From a g2o file to a graph, and from a selection back to a file. `oasis_problems.g2o` parses the lines."""
