"""From manifests to a graph of packages: versions, the lock, registries, ports and the cache."""
