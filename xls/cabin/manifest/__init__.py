"""From the text of each `cabin.toml` in a workspace to typed values."""
