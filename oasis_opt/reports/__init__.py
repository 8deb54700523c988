"""Pages and figures for people: of one solve, and of a study."""
