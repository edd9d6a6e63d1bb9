"""The Debian archive as a source of packages."""
