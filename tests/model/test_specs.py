import pytest
from hypothesis import given
from hypothesis import strategies as st

from xls.model.errors import XlsError
from xls.model.specs import Spec
from xls.model.text import escape_path, unescape_path
from xls.model.versions import version_key


@pytest.mark.parametrize(
    ("spec", "fitting", "others"),
    [
        ("x@15", "15 15.0 15.3.0", "150 1.5 16 14.9"),
        ("x@15.3.0", "15.3.0 15.3", "15.3.1 15.30"),
        ("x@3.10", "3.10.4", "3.1 3.100"),
        ("x@>=1.2,<2", "1.2 1.10", "1.1.9 2 2.0.0"),
        ("x@>= 1.2 <2", "1.2", "2"),
        ("x@^1.2", "1.2.0 1.9", "1.1 2.0"),
        ("x@^0.2.3", "0.2.3 0.2.9", "0.2.2 0.3"),
        ("x@~1.2.3", "1.2.4", "1.3"),
        ("x@=1.2", "1.2 1.2.0", "1.2.1"),
        ("x@15.x", "15.1", "16"),
        ("x>=2", "2 3", "1"),
        ("x@==1.*", "1 1.0rc1 1.5", "0.9 2.0 10"),
        ("x@=1.2.x", "1.2 1.2.7", "1.3"),
        ("x@!=1.*", "0.9 2.0 10", "1 1.5"),
        ("x@>1.*", "2.0", "1.5 0.9"),
        ("x@>=1.*", "1.0 1.5 2", "0.9"),
        ("x@<=1.*", "0.9 1.5", "2.0 2.0rc1"),
        ("x@<1.*", "0.9", "1.0rc1 1.0"),
        ("x@<2", "1.9 1.9rc1", "2.0rc1 2~beta 2.0.0-alpha.1 2.0.dev3 2.0.0a1"),
        ("x@<2.0rc2", "1.9 2.0rc1", "2.0rc2 2.0"),
        ("x@<=2", "2.0rc1 2", "2.1"),
    ],
)
def test_a_spec_allows_just_the_versions_that_it_describes(spec, fitting, others):
    parsed = Spec.parse(spec)
    assert [
        v for v in f"{fitting} {others}".split() if parsed.versions.allows(v)
    ] == fitting.split()
    assert Spec.parse(str(parsed)) == parsed


def test_versions_sort_as_their_authors_mean():
    ordered = ["0.9", "1.0~git1", "1.0a1", "1.0-beta2", "1.0b3", "1.0-rc1", "1.0", "1.0a"]
    ordered += ["1.0.1", "v1.9", "1.10"]
    assert sorted(set(ordered), key=version_key) == ordered


def test_names_have_no_case():
    assert Spec.parse(" DEB:GCC@15 ") == Spec.parse("deb:gcc@15")


@pytest.mark.parametrize("text", ["", "@1", "../x", "a/b", "x@", "x@>=", "x@1,,2", "x@../1", "a b"])
def test_a_malformed_spec_is_refused(text):
    with pytest.raises(XlsError):
        Spec.parse(text)


@given(st.binary())
def test_any_file_name_survives_being_written_as_text(raw):
    path = raw.decode("utf-8", "surrogateescape")
    assert unescape_path(escape_path(path).encode().decode()) == path
