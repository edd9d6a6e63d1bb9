"""From recipes to entries."""
