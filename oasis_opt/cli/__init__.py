"""The `oasis` command. Internal."""
