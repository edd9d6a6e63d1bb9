"""The base of every value type."""

import msgspec


class Value(msgspec.Struct, frozen=True, omit_defaults=True, rename="kebab"):
    """Defaults are left out when encoded, so a new field changes no existing hash or file."""
