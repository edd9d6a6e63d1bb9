import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.command import run, write
from xls.sources.debian import alternatives
from xls.sources.debian.control import upstream_version, version_key
from xls.sources.debian.mirror import host_mirror, host_security

versions = st.from_regex(r"([01]:)?[01][01a.~+]{0,4}(-[01a~]{1,2})?", fullmatch=True)


@settings(max_examples=300)
@given(versions, versions)
def test_versions_compare_as_dpkg_has_it(first, second):
    a, b = version_key(first), version_key(second)
    relation = "lt" if a < b else "gt" if a > b else "eq"
    assert run(["dpkg", "--compare-versions", first, relation, second], status=None).returncode == 0


@pytest.mark.parametrize(
    ("debian", "upstream"),
    [
        ("15.3.0-4", "15.3.0"),
        ("1:1.3.dfsg+really1.3.2-3", "1.3.2"),
        ("20.19.2+dfsg-1+deb13u2", "20.19.2"),
        ("1:2.0~rc1-1", "2.0~rc1"),
        ("3.7+b1", "3.7"),
    ],
)
def test_users_see_the_upstream_version(debian, upstream):
    assert upstream_version(debian) == upstream


def test_the_hosts_debian_mirror_is_told_from_third_parties(tmp_path):
    write(
        tmp_path / "sources.list",
        "# deb http://old.example/debian bookworm main\n"
        "deb [signed-by=/k.gpg] http://vendor.example/debian bookworm main\n"
        "deb http://mirror.example/debian-security bookworm-security main\n"
        "deb http://mirror.example/ubuntu noble main\n",
    )
    assert host_mirror(tmp_path) is None
    write(
        tmp_path / "sources.list.d/debian.sources",
        "Types: deb\nURIs: http://off.example/debian\nSuites: trixie\nComponents: main\n"
        "Enabled: no\n\nTypes: deb deb-src\n# note\nURIs: http://mirror.example/proxy/\n"
        "Suites: trixie\nComponents: main\n"
        "Signed-By: /usr/share/keyrings/debian-archive-keyring.gpg\n",
    )
    assert host_mirror(tmp_path) == "http://mirror.example/proxy"


def test_alternatives_are_read_from_a_loop_over_a_variable():
    postinst = """
    base=/usr/lib/jvm
    tools='java
        keytool'
    for i in $tools; do
        page="--slave /usr/share/man/$i.1 $i.1 $base/man/$i.1"
        update-alternatives --install /usr/bin/$i $i $base/bin/$i 21 $page $unset
    done
    """
    assert [(link, target) for link, target, _ in alternatives.declared(postinst)] == [
        ("/usr/bin/java", "/usr/lib/jvm/bin/java"),
        ("/usr/share/man/java.1", "/usr/lib/jvm/man/java.1"),
        ("/usr/bin/keytool", "/usr/lib/jvm/bin/keytool"),
        ("/usr/share/man/keytool.1", "/usr/lib/jvm/man/keytool.1"),
    ]


def test_alternatives_are_read_through_continuations_variables_and_loops():
    postinst = """
    dir=/usr/lib/x
    update-alternatives --quiet --install /usr/bin/awk awk /usr/bin/mawk 5 \\
        --slave /usr/bin/nawk nawk "$dir/mawk"
    for name in vi ex; do
        update-alternatives --install /usr/bin/$name $name ${dir}/vim 30
    done
    # update-alternatives --install /usr/bin/no no /usr/bin/never 1
    update-alternatives --install /usr/bin/$(date) x /usr/bin/y $unknown
    """
    assert list(alternatives.declared(postinst)) == [
        ("/usr/bin/awk", "/usr/bin/mawk", 5),
        ("/usr/bin/nawk", "/usr/lib/x/mawk", 5),
        ("/usr/bin/vi", "/usr/lib/x/vim", 30),
        ("/usr/bin/ex", "/usr/lib/x/vim", 30),
    ]


def test_a_third_partys_debian_stable_is_not_taken_for_debian(tmp_path):
    lists, yarn = tmp_path / "lists", "deb https://yarn.example/debian/ stable main\n"
    write(tmp_path / "sources.list.d/yarn.list", yarn)
    assert host_mirror(tmp_path, lists) is None
    write(tmp_path / "sources.list", yarn)
    write(lists / "yarn.example_debian_dists_stable_InRelease", "Origin: yarn\n")
    assert host_mirror(tmp_path, lists) is None
    write(
        tmp_path / "sources.list.d/zone.list",
        "deb http://mirror.example/apt trixie main\n"
        "deb http://mirror.example/fixes trixie-security main\n",
    )
    write(lists / "mirror.example_apt_dists_trixie_InRelease", "Origin: Debian\n")
    assert host_mirror(tmp_path, lists) == "http://mirror.example/apt"
    assert host_security(tmp_path, lists) == "http://mirror.example/fixes"
