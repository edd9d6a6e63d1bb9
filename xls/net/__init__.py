"""Downloading, and the cache of what was downloaded."""
