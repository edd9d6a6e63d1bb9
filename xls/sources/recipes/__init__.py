"""Recipes, in xls's format and three others, as a source of packages that are built."""
