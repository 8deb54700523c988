"""The checker's own values and cuts."""
