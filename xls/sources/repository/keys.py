"""Ed25519 keys, and signatures made with them."""

import base64
from collections.abc import Collection, Iterable

import nacl.exceptions
import nacl.signing

from xls.model.errors import Code, XlsError
from xls.model.value import Value

_PUBLIC = "ed25519:"


class Signature(Value, frozen=True):
    key: str
    value: bytes


def encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def decode(text: str) -> bytes:
    return base64.b64decode(text + "=", altchars=b"-_", validate=True)


def _verifier(public: str) -> nacl.signing.VerifyKey:
    try:
        if not public.startswith(_PUBLIC):
            raise ValueError
        return nacl.signing.VerifyKey(decode(public.removeprefix(_PUBLIC)))
    except ValueError:
        # Not quoted: it may be the secret, given by mistake.
        cause = f"a key that was given is not a public key, which starts with {_PUBLIC}"
        raise XlsError(Code.BAD_KEY, cause, "its owner can print it with `xls key list`") from None


def public_key(text: str) -> str:
    return _PUBLIC + encode(bytes(_verifier(text.strip())))


def is_signed(
    purpose: str,
    message: bytes | memoryview,
    signatures: Iterable[Signature],
    keys: Collection[str],
) -> bool:
    """`purpose` keeps a signature on one kind of thing from passing for one on another."""
    for signature in signatures:
        try:
            if signature.key in keys:
                _verifier(signature.key).verify(f"{purpose}\0".encode() + message, signature.value)
                return True
        except (nacl.exceptions.BadSignatureError, ValueError):
            continue
    return False


class Signer:
    def __init__(self, name: str, secret: nacl.signing.SigningKey) -> None:
        self.name, self._secret = name, secret
        self.public = _PUBLIC + encode(bytes(secret.verify_key))

    def sign(self, purpose: str, message: bytes) -> Signature:
        return Signature(
            self.public, self._secret.sign(f"{purpose}\0".encode() + message).signature
        )
