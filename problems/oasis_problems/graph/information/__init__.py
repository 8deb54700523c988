"""From a graph to scenarios, and the criteria that are taken on them."""
