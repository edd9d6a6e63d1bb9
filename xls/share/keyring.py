"""The secret keys of a home."""

import binascii
from pathlib import Path

import nacl.signing

from xls.fs.files import children, write_atomically
from xls.fs.locks import locked
from xls.model.errors import Code, XlsError, check_format, suggest
from xls.model.names import label
from xls.model.report import Reporter
from xls.sources.repository.keys import Signer, decode, encode

FORMAT = 1
_SECRET = "xls-secret-key"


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
                raise XlsError(
                    Code.KEY_EXISTS, f"there is a key called {name}", "choose another name"
                )
            secret = encode(bytes(nacl.signing.SigningKey.generate()))
            write_atomically(path, f"{_SECRET} {FORMAT} {secret}\n".encode(), mode=0o600)
        return self.signer(name)

    def signer(self, name: str) -> Signer:
        if name not in self.names():
            remedy = suggest(name, self.names(), "make one with `xls key generate NAME`")
            shown = repr(name) if len(name) < 30 else "that"
            raise XlsError(Code.NO_KEY, f"there is no key called {shown}", remedy)
        path = self._folder / f"{name}.key"
        try:
            _, version, *secret = path.read_text().split()
            check_format(path, int(version), FORMAT)
            return Signer(name, nacl.signing.SigningKey(decode("".join(secret))))
        except (ValueError, binascii.Error):
            raise XlsError(Code.BAD_KEY, f"{path} is damaged", "restore it from a copy") from None
