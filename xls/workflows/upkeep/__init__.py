"""Keeping a home small and sound."""
