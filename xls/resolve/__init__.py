"""Choosing versions, and recording the choice. Nothing here knows how packages are fetched."""
