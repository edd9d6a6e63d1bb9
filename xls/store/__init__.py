"""The immutable store: objects, entries, their index and their upkeep."""
