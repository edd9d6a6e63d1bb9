"""Environments, their generations, and the shims and shell code that put them to use."""
