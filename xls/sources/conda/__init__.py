"""conda channels as a source."""
