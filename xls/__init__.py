"""xls: a content-addressed store manager for Linux."""

__version__ = "0.1.0"
