"""A whole machine: sealed images, services and kernel modules."""
