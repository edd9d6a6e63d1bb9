"""Requirements, conditions and the reading of manifests."""

import tomllib
from pathlib import Path

import pytest

from xls.cabin.manifest import conditions
from xls.cabin.manifest.reader import read_manifest
from xls.cabin.manifest.semver import Requirement, sort_key
from xls.model.errors import XlsError
from xls.model.platform import platform_of

HEAD = '[package]\nname = "a"\nversion = "1.0.0"\n'
LIBRARY = '[target.a]\ntype = "library"\nsources = ["a.cc"]\n'


def read(text):
    return read_manifest(tomllib.loads(text), Path("/p/cabin.toml"))


@pytest.mark.parametrize(
    ("text", "fitting", "others"),
    [
        ("1.2", "1.2.0 1.9.9 1.2.0+x", "1.1.9 2.0.0 1.3.0-rc.1"),
        ("0.2.3", "0.2.3 0.2.9", "0.3.0 0.2.2"),
        ("^0.0.3", "0.0.3", "0.0.4"),
        ("^0.0", "0.0.9", "0.1.0"),
        ("^0", "0.9.0", "1.0.0"),
        ("~1.2.3", "1.2.9", "1.3.0"),
        ("~1", "1.9.0", "2.0.0"),
        ("=1.2", "1.2.7", "1.3.0"),
        ("1.*", "1.7.0", "2.0.0"),
        ("> 1.2, <=2", "1.3.0 2.9.0", "1.2.9 3.0.0"),
        (">=1.2 <1.4", "1.3.9", "1.4.0 1.4.0-alpha"),
        (">=1.0.0-rc.2", "1.0.0-rc.10 1.0.0 2.0.0", "1.0.0-rc.1 1.1.0-rc.3"),
        ("*", "0.0.1", "1.0.0-a"),
    ],
)
def test_a_requirement_means_what_it_does_to_cargo(text, fitting, others):
    versions = [*fitting.split(), *others.split()]
    assert list(filter(Requirement.read(text).allows, versions)) == fitting.split()


def test_pre_releases_are_in_the_order_of_semantic_versioning():
    labels = ["-alpha", "-alpha.1", "-alpha.beta", "-beta.2", "-beta.11", "-rc.1", ""]
    versions = [f"1.0.0{label}" for label in labels]
    assert sorted(set(versions), key=sort_key) == versions


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ('all(os = "linux", not(arch="aarch64"),)', True),
        ('any(os = "macos", family = "windows")', False),
        ('target = "x86_64-unix-linux"', True),
        ('all(feature = "b", cxx_version = ">=12")', True),
        ('cxx_version = "14"', False),
    ],
)
def test_a_condition_is_asked_of_the_platform_features_and_compilers(text, holds):
    facts = conditions.platform_facts(platform_of("x86_64"))
    facts |= {"feature": {"a", "b"}, "cxx_version": ["15.2.0"]}
    assert conditions.parse(text, conditions.PROFILE_KEYS).holds(facts) == holds


def test_both_spellings_give_the_same_target():
    old = read(HEAD + '[target.a]\ntype = "header_only"\ninclude_dirs = ["include"]')
    new = read(HEAD + '[target.a]\ntype = "header-only"\ninclude-dirs = ["include/"]')
    assert old.targets == new.targets and old.targets["a"].include_dirs == ("include",)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("edition = 1", "package.edition"),
        (LIBRARY + "source = []", "target.a.source"),
        (LIBRARY.replace("library", "shared"), "target.a.type"),
        (LIBRARY.replace("a.cc", "a.rs"), "target.a.sources"),
        (LIBRARY.replace("a.cc", "../a.cc"), "target.a.sources"),
        (LIBRARY.replace("library", "header-only"), "target.a.sources"),
        (LIBRARY + 'include-dirs = ["../b"]', "target.a.include-dirs"),
        (LIBRARY + 'defines = ["-DX"]', "target.a.defines"),
        (LIBRARY + 'required-features = ["x"]', "target.a.required-features"),
        (LIBRARY + 'cxx-standard = "gnu++17"', "target.a.cxx-standard"),
        ('c-standard = "c11"\n' + LIBRARY, "target.a"),
        (LIBRARY + 'cxx-standard = "c++17"\ninterface-cxx-standard = "c++20"', "target.a.cxx"),
        ("cxx-standard = { workspace = true }\n" + LIBRARY, "package.cxx-standard"),
        ('[dependencies]\nb = "one"', "dependencies.b"),
        ('[dependencies]\nb = { path = "b", version = "1" }', "dependencies.b"),
        ('[dependencies]\nb = { git = "x" }', "dependencies.b.git"),
        ("[dependencies]\nb = { system = true }", "dependencies.b"),
        ('[dependencies]\nb = { system = true, version = "1", optional = true }', "dependencies.b"),
        ('[dev-dependencies]\nb = { version = "1", optional = true }', "dev-dependencies.b"),
        ('[features]\nx = ["y"]', "features.x"),
        ('[features]\nx = ["y"]\ny = ["x"]', "cycle"),
        ('[dependencies]\nb = "1"\n[features]\nx = ["dep:b"]', "features.x"),
        ("[profile.dev]\nopt-level = 4", "profile.dev.opt-level"),
        ("[profile]\ndebug = true", "profile.debug"),
        ('[profile]\nlink-libs = ["-lm"]', "profile.link-libs"),
        ("[target.'cfg(unix)'.profile]", "cfg(unix)"),
        ("[target.'cfg(feature = \"x\")'.dependencies]", "cfg(feature"),
    ],
)
def test_a_fault_in_a_manifest_is_told_with_its_file_and_key(text, key):
    with pytest.raises(XlsError) as caught:
        read(HEAD + text)
    assert caught.value.cause.startswith("/p/cabin.toml: ") and key in caught.value.cause
