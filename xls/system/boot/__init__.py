"""Turning generations into a machine that boots: a kernel, an initrd and a disk."""
