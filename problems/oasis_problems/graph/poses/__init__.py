"""The graph as arrays: its poses, its edges and their information."""
