"""The one way each to write a file, take a lock, run a program and read a document."""
