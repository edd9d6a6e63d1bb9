"""PyPI: applications on a stored Python, and wheels that carry a program."""
