"""Bytes that released homes and repositories depend on. None of these values may ever change."""

import json

import nacl.signing
import pytest

from tests.support.command import script, write
from xls.home import Home
from xls.install.stock import key_of
from xls.model.candidate import Candidate
from xls.model.keys import canonical_key
from xls.model.platform import PLATFORMS
from xls.model.report import Reporter
from xls.resolve.steps import Step
from xls.sources.conda.pins import Archive, CondaTool
from xls.sources.repository.index import Build, Release
from xls.sources.repository.keys import Signer

HASH = "57d40adb15cbcac0c399cc2a81787c91e02e55305a031e16b19b52b374139b81"
TABLE = (
    b"XLSTABLE\x01\0\0\0\xe0\0\0\0\x01\0\0\0\x19\0\0\0\0gold\0"
    b"ngold/1.0-57d40adb15cbcac0c399cc2a81787c91\0"
    b"x${XLINGS_HOME}/store/gold/1.0-57d40adb15cbcac0c399cc2a81787c91/bin/gold\0"
    b"sGOLD=${XLINGS_HOME}/store/gold/1.0-57d40adb15cbcac0c399cc2a81787c91/share\0o\0\0"
)
PAYLOAD = (
    b'{"compiler":true,"description":"Pr\xc3\xa9cieux",'
    b'"hash":"abababababababababababababababababababababababababababababababab",'
    b'"key":"eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee","name":"gold","platform":"x86_64-linux",'
    b'"references":["base/2-cccccccccccccccccccccccccccccccc"],'
    b'"sha256":"dddddddddddddddddddddddddddddddddddddddddddddddddddddddddddddddd",'
    b'"size":4096,"suite":"trixie","version":"1.0"}'
)
SIGNATURE = (
    "73666922b37350fcb47efbb7825507692e9cc0e77acfc4483b53a61ad3d291bb"
    "70d0239f8803f406581d188b0e4c9d0cc75f0d09073cd889e70edc0c9c8e6a03"
)


@pytest.fixture
def entry(xls):
    """It has a script with a site, a plain file, a link and a variable."""
    script(xls.cwd / "tree/bin/gold", "cat /opt/gold/share/data")
    write(xls.cwd / "tree/share/data", "données\n")
    (xls.cwd / "tree/share/link").symlink_to("data")
    flags = ["--prefix", "/opt/gold", "--set", "GOLD=${PREFIX}/share"]
    return xls.ingest("tree", "gold", "1.0", *flags)


def test_an_entrys_hash(entry):
    assert json.loads((entry / ".xls/manifest.json").read_text())["hash"] == HASH


def test_a_shim_table(xls, entry):
    xls("install", "gold")
    assert (xls.home / "envs/default/current/table").read_bytes() == TABLE


def test_what_a_publisher_signs():
    build = Build(
        name="gold",
        version="1.0",
        platform="x86_64-linux",
        hash="ab" * 32,
        references=("base/2-" + "c" * 32,),
        sha256="d" * 64,
        size=4096,
        description="Précieux",
        key="e" * 32,
        suite="trixie",
        compiler=True,
    )
    signer = Signer("gold", nacl.signing.SigningKey(bytes(range(32))))
    (signature,) = Release(build, (), {}).signed_by([signer]).signatures
    assert build.message() == PAYLOAD
    assert signature.key == "ed25519:A6EHv_POEL4dcN0Y50vAmWfk1jCbpQ1fHdyGZBJVMbg"
    assert signature.value.hex() == SIGNATURE


@pytest.mark.parametrize("platform", PLATFORMS, ids=lambda platform: platform.name)
def test_the_key_of_a_conda_tool_names_its_platform_once(tmp_path, platform):
    pin = CondaTool((Archive("noarch/gold-1.0-0.conda", "d" * 64, 4096),))
    source = Home(tmp_path, Reporter(), platform).sources.of(pin)
    expected = canonical_key("conda", [2, "gold@1.0", pin, [platform.name, [], []], []])
    assert key_of(Step(Candidate("gold", "1.0", pin)), source, {}) == expected
