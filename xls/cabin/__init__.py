"""Building C and C++ projects from a `cabin.toml`. Nothing below this package imports it."""
