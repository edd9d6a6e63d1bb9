"""Ed25519 keys, and signatures made with them."""

import base64
import binascii
from collections.abc import Collection, Iterable
from pathlib import Path

import nacl.exceptions
import nacl.signing

from xls.fs.files import children, write_atomically
from xls.fs.locks import locked
from xls.model.errors import XlsError, check_format, suggest
from xls.model.names import label
from xls.model.report import Reporter
from xls.model.value import Value

FORMAT = 1
_PUBLIC, _SECRET = "ed25519:", "xls-secret-key"


class Signature(Value, frozen=True):
    key: str
    value: bytes


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def _decode(text: str) -> bytes:
    return base64.b64decode(text + "=", altchars=b"-_", validate=True)


def _verifier(public: str) -> nacl.signing.VerifyKey:
    try:
        if not public.startswith(_PUBLIC):
            raise ValueError
        return nacl.signing.VerifyKey(_decode(public.removeprefix(_PUBLIC)))
    except (ValueError, binascii.Error):
        # Not quoted: it may be the secret, given by mistake.
        cause = f"a key that was given is not a public key, which starts with {_PUBLIC}"
        raise XlsError("bad-key", cause, "its owner can print it with `xls key list`") from None


def public_key(text: str) -> str:
    return _PUBLIC + _encode(bytes(_verifier(text.strip())))


def is_signed(
    purpose: str, message: bytes, signatures: Iterable[Signature], keys: Collection[str]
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
        self.public = _PUBLIC + _encode(bytes(secret.verify_key))

    def sign(self, purpose: str, message: bytes) -> Signature:
        return Signature(
            self.public, self._secret.sign(f"{purpose}\0".encode() + message).signature
        )


class Keyring:
    def __init__(self, state: Path) -> None:
        self._folder = state / "keys"

    def names(self) -> list[str]:
        return [path.stem for path in children(self._folder) if path.suffix == ".key"]

    def generate(self, name: str) -> Signer:
        path = self._folder / f"{label(name, 'a key')}.key"
        self._folder.mkdir(mode=0o700, exist_ok=True)
        with locked(self._folder / ".lock", Reporter(), purpose="the keys"):
            if path.exists():
                raise XlsError("key-exists", f"there is a key called {name}", "choose another name")
            secret = _encode(bytes(nacl.signing.SigningKey.generate()))
            write_atomically(path, f"{_SECRET} {FORMAT} {secret}\n".encode(), mode=0o600)
        return self.signer(name)

    def signer(self, name: str) -> Signer:
        if name not in self.names():
            remedy = suggest(name, self.names(), "make one with `xls key generate NAME`")
            shown = repr(name) if len(name) < 30 else "that"
            raise XlsError("no-key", f"there is no key called {shown}", remedy)
        path = self._folder / f"{name}.key"
        try:
            _, version, *secret = path.read_text().split()
            check_format(path, int(version), FORMAT)
            return Signer(name, nacl.signing.SigningKey(_decode("".join(secret))))
        except (ValueError, binascii.Error):
            raise XlsError("bad-key", f"{path} is damaged", "restore it from a copy") from None
