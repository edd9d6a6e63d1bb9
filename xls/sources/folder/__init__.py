"""A built folder that a project's `[patch]` puts in the place of a package."""
