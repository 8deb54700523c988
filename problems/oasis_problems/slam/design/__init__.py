"""From a design file to a model."""
