"""One reader for each kind of project file. Nothing outside this folder knows their layout."""
