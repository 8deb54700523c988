"""A second-order method for the relaxation of models with few variables. Internal."""
