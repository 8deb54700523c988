"""The models that other libraries solve for us: SCIP's, and the cone programs. Internal."""
