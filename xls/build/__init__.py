"""Building recipes from source, in a sandbox."""
