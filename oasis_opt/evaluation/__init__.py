"""Values and cuts on the sparse structure. Internal."""
