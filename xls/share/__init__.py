"""Packages as files, signed repositories of them, and bundles."""
