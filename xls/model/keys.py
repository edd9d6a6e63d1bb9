"""Keys: short names for all the inputs that an entry is made from."""

import blake3
import msgspec


def canonical_key(purpose: str, inputs: object) -> str:
    """The BLAKE3 of `purpose`, NUL, and the inputs as JSON with sorted keys and no white space."""
    encoded = msgspec.json.encode(inputs, order="sorted")
    return blake3.blake3(purpose.encode() + b"\0" + encoded).hexdigest(16)
