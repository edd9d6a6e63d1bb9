"""The names of the commands, and of the flags that work with all of them."""

GROUPS = {
    "Every day": ("install", "remove", "list", "use", "upgrade", "outdated", "run", "env"),
    "Finding tools": ("search", "info", "which", "path", "tree", "why"),
    "Projects": ("lock", "vendor", "cabin"),
    "Your own packages": ("ingest", "build", "pack", "unpack", "inspect"),
    "Sharing": ("bundle", "publish", "repo", "key"),
    "Upkeep": ("doctor", "gc", "pin", "unpin", "verify", "check"),
    "Setting up": ("init", "config", "system", "manual", "uninstall"),
}
"""As `xls --help` shows them."""
COMMANDS = tuple(name for names in GROUPS.values() for name in names)
"""Each is a module here, with a `command` or a `group`. Only the one that is called is imported."""
EVERYWHERE = {
    "--offline": "--offline",
    "--system": "--system",
    "--quiet": "--quiet",
    "-q": "--quiet",
}
