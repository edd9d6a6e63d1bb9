"""Measurements. Each module is run as `python -m bench.NAME`."""
