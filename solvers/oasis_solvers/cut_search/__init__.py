"""The exact search that tests stored cuts. It suits dear evaluations and few picks. Internal."""
