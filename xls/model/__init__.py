"""Names, versions, manifests, recipes and errors. No I/O."""
