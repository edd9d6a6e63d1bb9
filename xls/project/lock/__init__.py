"""`xls.lock`: the file, and its records of each kind of pin."""
