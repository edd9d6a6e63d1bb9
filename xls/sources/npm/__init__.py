"""npm as a source. Every request to a registry is made by npm itself."""
