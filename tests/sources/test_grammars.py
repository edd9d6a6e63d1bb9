"""Each source reads the SPECs that name it."""

import re

import pytest
from packaging.specifiers import SpecifierSet

from tests.support.command import CHECKOUT
from xls.model.errors import XlsError
from xls.sources.roster import SOURCES, parse_spec


@pytest.mark.parametrize(
    ("text", "name", "canonical"),
    [
        ("npm:typescript@5.4", "typescript", "npm:typescript@5.4"),
        ("npm:@types/node", "types+node", "npm:@types/node"),
        ("npm:@types/node>=20", "types+node", "npm:@types/node@>=20"),
        ("pypi:Ruamel.YAML", "ruamel-yaml", "pypi:ruamel-yaml"),
        ("pypi:black[jupyter, D]==24.4", "black", "pypi:black[d,jupyter]@==24.4"),
        ("pypi:black~=24.4.1", "black", "pypi:black@>=24.4.1,==24.4.*"),
        ("pypi:black@^24 || 22.1", "black", "pypi:black@^24||22.1"),
        ("pypi:x@1!2.0", "x", "pypi:x@2.0"),
        ("pypi:x>=1!2.0-ALPHA.1", "x", "pypi:x@>=2.0a1"),
        ("pypi:x===1.0", "x", "pypi:x@==1.0"),
        ("pypi:x@>=1 <2", "x", "pypi:x@>=1,<2"),
        ("conda:NumPy@1.26", "numpy", "conda:numpy@1.26"),
        ("conda:numpy=1.26", "numpy", "conda:numpy@1.26"),
        ("conda:numpy^1.26", "numpy", "conda:numpy@^1.26"),
        ("conda:numpy=1.26=py311*", "numpy", "conda:numpy[build=py311*]@==1.26"),
        ("conda:numpy 1.26.* py311*", "numpy", "conda:numpy[build=py311*]@1.26"),
        ("conda:numpy[build='*mkl']", "numpy", "conda:numpy[build=*mkl]"),
        ("conda:numpy>=1.2,<2|3", "numpy", "conda:numpy@>=1.2,<2||==3"),
        ("conda:numpy~=1.2.3", "numpy", "conda:numpy@>=1.2.3,1.2"),
        ("conda:x264=1!164", "x264", "conda:x264@164"),
    ],
)
def test_each_source_has_its_own_names_and_ranges(text, name, canonical):
    spec = parse_spec(text)
    assert (spec.name, str(spec)) == (name, canonical)
    assert parse_spec(canonical) == spec


@pytest.mark.parametrize(
    "text",
    [
        *("npm:", "npm:@a", "npm:a/b", "npm:a+b", "npm:--x", "npm:Ab", "jq[a]", "nosuch:a"),
        *("pypi:a[", "pypi:a~=1", "pypi:a@", "pypi:a>=1,,<2"),
        *("conda:", "conda:a/b", "conda:other::a", "conda:a[build_number=2]", "conda:a>=1,(<2|>3)"),
    ],
)
def test_what_its_source_cannot_read_is_refused(text):
    with pytest.raises(XlsError):
        parse_spec(text)


@pytest.mark.parametrize(
    "wanted",
    [">1.0", "<1.0", "==1.0", "!=1.0", "~=1.0", "~=1.0.0", "==1.*", "<=1.0", ">=1.0rc1,<2"],
)
def test_a_range_on_pypi_allows_what_it_does_for_pip(wanted):
    versions = ["0.9", "1.0.dev1", "1.0rc1", "1.0", "1.0+cpu", "1.0.post1", "1.0.1", "1.1", "2.0a1"]
    allowed = filter(parse_spec(f"pypi:x{wanted}").versions.allows, versions)
    assert list(allowed) == list(SpecifierSet(wanted).filter(versions, prereleases=True))


def test_the_core_names_no_source():
    """But for the list of error codes, of which the released ones cannot change."""
    core = [CHECKOUT / "xls/config.py"]
    for package in ("model", "resolve", "install", "operations"):
        core += (CHECKOUT / "xls" / package).rglob("*.py")
    names = re.compile(rf"(?i)(?<![a-z])({'|'.join(SOURCES)}|deb:)")
    naming = [file.name for file in core if names.search(file.read_text())]
    assert naming == ["errors.py"]
