"""Problem plugins: `slam` and `regression`, found through the entry-point group `oasis_opt.problems`."""
