"""Models with few variables, as dense arrays in a well-conditioned basis. Internal."""
