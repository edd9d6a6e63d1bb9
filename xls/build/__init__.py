"""Derivations, the executors that run them, and the checks of what they install."""
