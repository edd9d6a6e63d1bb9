"""What a plan needs of this machine: compilers, system libraries and the stored tools."""
