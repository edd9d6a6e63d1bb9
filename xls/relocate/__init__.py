"""Making the files of a staged tree find what they need in the store, wherever it is."""
