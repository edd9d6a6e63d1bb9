"""`xls cabin`. `terminal` is used before typer is imported, so this module imports nothing."""
