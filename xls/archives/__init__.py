"""Trees of files, and the one safe way to fill them from folders and archives."""
