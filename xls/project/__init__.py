"""A project: the files that say what it needs, and the one value that they are read into."""
