"""Where packages are found, and how their files are fetched."""
