"""The logins that pixi and conda have saved in files. Neither's keyring is opened."""

import base64
import os
import re
import urllib.parse
from functools import cached_property
from pathlib import Path

import msgspec

from xls.fs.documents import decode_text, parse_json, read_bytes
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.http import error_for
from xls.net.logins import login
from xls.net.reply import Rejected

_TOKEN_IN_PATH = re.compile(r"/t/[\w-]+/")


class Login(Value, frozen=True):
    """An `http.Service`. Its secret is added to each request, and so is in no message."""

    file: Path
    authorization: str = ""
    path_token: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[ -~]*", self.authorization + self.path_token):
            cause = f"{self.file} has a token that is not one line of ASCII"
            raise XlsError(Code.BAD_FILE, cause, "log in again")

    def signed(self, method: str, address: str) -> tuple[str, dict[str, str]]:
        if self.authorization:
            return address, {"Authorization": self.authorization}
        parts = urllib.parse.urlsplit(address)
        token = urllib.parse.quote(self.path_token, safe="")
        return parts._replace(path=f"/t/{token}{parts.path}").geturl(), {}

    def error(self, address: str, status: int, answer: bytes) -> XlsError:
        error = error_for(address, status)
        if status == 401:
            return Rejected(status, error.cause, f"log in again, to renew the login in {self.file}")
        return error


class _Password(msgspec.Struct):
    username: str
    password: str


class _Session(msgspec.Struct):
    access_token: str


class _Saved(msgspec.Struct):
    """One host's entry in rattler's file. Other kinds, such as keys for S3, are passed over."""

    BearerToken: str = ""
    CondaToken: str = ""
    BasicHTTP: _Password | None = None
    OAuth: _Session | None = None

    def login(self, file: Path) -> Login | None:
        if self.BasicHTTP:
            pair = f"{self.BasicHTTP.username}:{self.BasicHTTP.password}".encode(errors="replace")
            return Login(file, f"Basic {base64.b64encode(pair).decode()}")
        if bearer := self.OAuth.access_token if self.OAuth else self.BearerToken:
            return Login(file, f"Bearer {bearer.strip()}")
        return Login(file, path_token=self.CondaToken.strip()) if self.CondaToken else None


class Credentials:
    def __init__(self, *, anaconda_tokens: bool) -> None:
        self._reads_anaconda_tokens = anaconda_tokens

    def login_for(self, url: str) -> Login | None:
        """None for a URL that has its own."""
        parts = urllib.parse.urlsplit(url)
        if not parts.hostname or login(url) or _TOKEN_IN_PATH.search(parts.path):
            return None
        labels = parts.hostname.split(".")
        patterns = [f"*.{'.'.join(labels[start:])}" for start in range(len(labels))]
        for name in (parts.netloc.lower(), parts.hostname, *patterns):
            if name in self._of_pixi and (found := self._of_pixi[name].login(_rattler_file())):
                return found
        return self._of_anaconda(url) if self._reads_anaconda_tokens else None

    @cached_property
    def _of_pixi(self) -> dict[str, _Saved]:
        file = _rattler_file()
        if not os.path.isfile(file) or not (content := read_bytes(file)).strip():
            return {}
        try:
            saved = msgspec.convert(parse_json(content, file), dict[str, _Saved])
        except msgspec.ValidationError as error:
            cause = f"{file} is not a file of logins: {error}"
            raise XlsError(Code.BAD_FILE, cause, "delete it, and log in again") from error
        return {host.lower(): entry for host, entry in saved.items()}

    def _of_anaconda(self, url: str) -> Login | None:
        """`anaconda login` names a token's file for the server's API, which serves no packages."""
        folder = _anaconda_folder()
        for name in sorted(os.listdir(folder)) if os.access(folder, os.R_OK | os.X_OK) else ():
            api = urllib.parse.unquote_plus(name.removesuffix(".token")).rstrip("/")
            places = (api, re.sub(r"(?<=[./])api(?=[./]|$)", "conda", api, count=1))
            if name.endswith(".token") and any(url.startswith(f"{one}/") for one in places):
                file = folder / name
                if token := decode_text(read_bytes(file), file).strip():
                    return Login(file, path_token=token)
        return None


def _rattler_file() -> Path:
    named = os.environ.get("RATTLER_AUTH_FILE") or "~/.rattler/credentials.json"
    return Path(os.path.expanduser(named))


def _anaconda_folder() -> Path:
    if own := os.environ.get("BINSTAR_CONFIG_DIR"):
        return Path(own, "data")
    return Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"), "binstar")
