"""Recipes in the formats of other tools. Each becomes a `Recipe` here, at the edge."""
