"""From Debian packages to entries: one part for each package, and a view of the whole."""
