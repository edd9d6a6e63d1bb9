"""Sending built packages to other machines, and taking them in."""
