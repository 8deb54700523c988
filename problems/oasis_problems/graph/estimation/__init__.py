"""The poses that fit the edges: a quick estimate, the optimum, and how far thinning moves it."""
