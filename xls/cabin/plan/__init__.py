"""From a graph of packages to actions and their files. It reads no file and runs nothing."""
