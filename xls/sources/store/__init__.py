"""The store's own entries, and those that a lockfile names by hash."""
