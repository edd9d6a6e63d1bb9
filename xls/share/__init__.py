"""Sending entries elsewhere: as packages, into repositories, and as bundles."""
