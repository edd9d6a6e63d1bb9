"""uv's settings, on loopback indexes. Each index has its own version of one project."""

import base64
import ssl
from contextlib import ExitStack

import pytest

from tests.support.command import Xls, run, write
from tests.support.server import Server
from tests.support.wheels import Wheelhouse
from xls.model.errors import XlsError
from xls.model.report import Reporter
from xls.net.cache import Cache
from xls.sources.pypi import settings
from xls.sources.pypi.pip import Pip, Target

TARGET = Target("x86_64", "3.13.0", 41, "")
DEFAULT = '[[index]]\nurl = "{one}"\ndefault = true\n'


class Indexes:
    """The system's uv.toml names the third, so that no test falls back on PyPI."""

    def __init__(self, folder, monkeypatch, servers):
        self.folder, self.servers, self._monkeypatch = folder, servers, monkeypatch
        self.urls = {name: server.url for name, server in servers.items()}
        write(folder / "system/uv/uv.toml", f'index-url = "{self.urls["three"]}"')

    def versions(self, uv="", pip="", **variables):
        write(self.folder / ".config/uv/uv.toml", uv.format(**self.urls))
        conf = write(self.folder / "pip.conf", "[global]\nretries = 0\n" + pip.format(**self.urls))
        env = Xls(self.folder).env | {"XDG_CONFIG_DIRS": str(self.folder / "system")}
        env |= {name: value.format(**self.urls) for name, value in variables.items()}
        self._monkeypatch.setattr("os.environ", env | {"PIP_CONFIG_FILE": str(conf)})
        cache = Cache(self.folder / "cache", Reporter(), offline=False)
        return Pip(cache).versions("sample", TARGET)


@pytest.fixture
def indexes(tmp_path, monkeypatch):
    with ExitStack() as stack:
        servers = {}
        for version, name in enumerate(("one", "two", "three"), start=1):
            Wheelhouse(tmp_path / name).add("sample", str(version))
            servers[name] = stack.enter_context(Server(tmp_path / name))
        yield Indexes(tmp_path, monkeypatch, servers)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, ["3"]),
        ({"uv": DEFAULT}, ["1"]),
        ({"uv": 'native-tls = true\n[pip]\nindex-url = "{one}"'}, ["1"]),
        ({"uv": DEFAULT, "pip": "index-url = {two}"}, ["2"]),
        ({"pip": "index-url = {two}", "UV_DEFAULT_INDEX": "mine={one}"}, ["1"]),
        ({"UV_INDEX_URL": "{one}", "PIP_INDEX_URL": "{two}"}, ["2"]),
        ({"uv": '[[index]]\nurl = "{two}"', "UV_INDEX": "{one}/absent {one}"}, ["1"]),
        ({"uv": 'index-strategy = "unsafe-best-match"', "UV_EXTRA_INDEX_URL": "{one}"}, ["3", "1"]),
        ({"uv": '[[index]]\nurl = "{one}"\nexplicit = true'}, ["3"]),
        ({"uv": 'no-index = true\nfind-links = ["../../two/sample"]'}, ["2"]),
    ],
)
def test_the_settings_of_uv_and_pip_choose_the_index(indexes, given, expected):
    assert indexes.versions(**given) == expected


def test_a_preferred_index_gets_its_password_and_is_not_passed_over_when_it_fails(indexes):
    uv, server = '[[index]]\nname = "our-own"\nurl = "{one}"', indexes.servers["one"]
    login = {"UV_INDEX_OUR_OWN_USERNAME": "me", "UV_INDEX_OUR_OWN_PASSWORD": "se/cret"}
    assert indexes.versions(uv, **login) == ["1"]
    sent = server.asked("/sample/")[0]["Authorization"]
    assert base64.b64decode(sent.split()[1]) == b"me:se/cret"
    server.faults["/sample/"] = [403]
    with pytest.raises(XlsError) as failure:
        indexes.versions(uv, **login)
    assert failure.value.code == "network" and "cret" not in failure.value.cause


def test_a_certificate_in_ssl_cert_file_is_trusted(indexes, tmp_path):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    words = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=index"]
    run([*words, "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate])
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with Server(tmp_path / "two", tls) as server:
        uv = f'index-url = "{server.url}"'
        with pytest.raises(XlsError, match="certificate"):
            indexes.versions(uv)
        assert indexes.versions(uv, SSL_CERT_FILE=str(certificate)) == ["2"]


def test_a_faulty_uv_toml_is_named_and_a_changed_one_is_noticed(indexes):
    digests = set()
    for text in ("index-url = ", "[[index]]\nname = 'no address'", "find-links = 7"):
        with pytest.raises(XlsError, match=r"uv\.toml"):
            indexes.versions(text)
        digests.add(settings.digest())
    assert len(digests) == 3
