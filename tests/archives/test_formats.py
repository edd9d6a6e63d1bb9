"""Archives as real tools make them."""

import gzip
import io
import struct
import sys
import tarfile
import zipfile
import zlib

import pytest

from tests.support.command import run, script, write
from xls.archives.limits import MAX_ENTRIES
from xls.archives.tree import Tree
from xls.model.errors import XlsError
from xls.prefix.intake import stage

APPLE_DOUBLE = b"\0\5\26\7\0\2\0\0Mac OS X        "
LONG = "share/" + "long-" * 30


@pytest.fixture
def folder(tmp_path):
    script(tmp_path / "t-1/bin/t", "echo one")
    write(tmp_path / "t-1" / LONG / "text", "text")
    (tmp_path / "t-1/link").symlink_to("bin/t")
    return tmp_path


def sh(folder, text):
    run(["bash", "-ec", text], cwd=folder)


def staged(source):
    tree = Tree(source.parent / f"staged-{source.name}/tree")
    stage(source, tree, "t")
    return tree.nodes


@pytest.mark.parametrize(
    "packer",
    [
        "tar c t-1 | pzstd -q > a",
        "tar c t-1 | zstd -q --long=31 > a",
        *(
            f"tar cf b t-1; (head -c 700 b | {tool}; tail -c +701 b | {tool}) > a"
            for tool in ("gzip", "xz", "bzip2", "zstd")
        ),
        "tar cf b t-1; (head -c 700 b | xz; head -c 70000 /dev/zero; tail -c +701 b | xz) > a",
        "head -c 3M /dev/urandom > t-1/noise; head -c 3M /dev/zero > t-1/zeros; tar cJf a t-1",
        "tar cJf a t-1; echo signature >> a",
        "tar czf a -V '/a label' t-1",
        "tar cf a -V label t-1",
        "tar cf a -V label --format=pax t-1",
        "tar cf a -g snapshot t-1",
        "tar cf a -g snapshot --format=pax t-1",
        "tar cf a t-1; echo new >> t-1/bin/t; tar rf a ./t-1/bin/t",
        "tar cf a t-1; echo new >> t-1/bin/t; touch -d tomorrow t-1/bin/t; tar uf a t-1",
        "tar cf a t-1; rm t-1/link; mkdir t-1/link; touch t-1/link/x; tar rf a t-1",
        "tar cf a t-1; ln -f t-1/bin/t t-1/link; tar rf a t-1",
        "zip -qry b.zip t-1; cat /usr/bin/true b.zip > a",
        "zip -qry b.zip t-1; cat /usr/bin/true b.zip > a.zip; zip -qA a.zip; mv a.zip a",
        "zip -qry b.zip t-1; printf '#!/bin/sh\\nexec unzip $0\\n' | cat - b.zip > a",
        "zip -qry -fz b.zip t-1; printf 'MZ for Windows' | cat - b.zip > a",
    ],
)
def test_an_archive_holds_what_its_folder_does(folder, packer):
    sh(folder, packer)
    assert staged(folder / "a") == staged(folder / "t-1")


def test_a_file_appended_over_a_link_is_not_written_through_it(folder):
    victim = write(folder / "victim", "untouched")
    sh(folder, f"ln -s {victim} x; tar cf a x; rm x; echo new > x; tar rf a x")
    assert staged(folder / "a")["x"].size == 4 and victim.read_text() == "untouched"


@pytest.mark.parametrize(
    ("packer", "name"),
    [
        ("tar c t-1 | lz4 > a", "lz4"),
        ("tar c t-1 | lz4 -l > a", "lz4"),
        ("tar c t-1 | lzip > a", "lzip"),
        ("tar c t-1 | xz -Flzma > a", "lzma"),
        ("tar c t-1 | compress > a", ".Z"),
        ("7z a a.7z t-1; mv a.7z a", "7z"),
        ("seq 9999 > n; 7z a -mm=Deflate64 a.zip n; mv a.zip a", "Deflate64"),
        ("zip -qr -P secret a.zip t-1; mv a.zip a", "password"),
        ("mksquashfs t-1 a -comp lz4", "lz4"),
        ("ar rc a t-1/bin/t", "ar format"),
        (r"printf 'Rar!\x1a\x07\x01\0' > a", "rar"),
        (r"printf '\xed\xab\xee\xdb\3\0' > a", "rpm"),
        ("echo 2.0 > debian-binary; tar c t-1 | lz4 > data.tar.lz4; ar rc a debian-* data*", "lz4"),
    ],
)
def test_an_unsupported_format_is_named_and_not_called_damaged(folder, packer, name):
    sh(folder, packer)
    with pytest.raises(XlsError) as refusal:
        staged(folder / "a")
    assert refusal.value.code == "unsupported-archive"
    assert name in refusal.value.cause.removeprefix(str(folder))


@pytest.mark.parametrize(
    "packer", ["tar czf ../a ._t-1 .DS_Store __MACOSX t-1", "zip -qry - . > ../a"]
)
def test_litter_from_macos_is_dropped_and_files_that_only_look_like_it_are_kept(folder, packer):
    write(folder / "t-1/._settings", "mine")
    write(folder / "t-1/share/.DS_Store", "mine too")
    sh(folder, "mkdir -p mac/__MACOSX/t-1; cp -a t-1 mac")
    for path in ("._t-1", "t-1/bin/._t", "__MACOSX/t-1/._link"):
        (folder / "mac" / path).write_bytes(APPLE_DOUBLE)
    for path in (".DS_Store", "t-1/.DS_Store"):
        (folder / "mac" / path).write_bytes(b"\0\0\0\1Bud1\0\0")
    sh(folder / "mac", packer)
    assert staged(folder / "a") == staged(folder / "t-1")


def test_attributes_from_macos_in_pax_headers_are_passed_over(folder):
    def quarantined(member):
        member.pax_headers = {
            "LIBARCHIVE.xattr.com.apple.provenance": "AQIA",
            "SCHILY.xattr.com.apple.provenance": "\x01\x02\0\udcff\n",
        }
        return member

    with tarfile.open(folder / "a", "w:gz") as archive:
        archive.add(folder / "t-1", "t-1", filter=quarantined)
    assert staged(folder / "a") == staged(folder / "t-1")


def unicode_path(stored, name):
    field = struct.pack("<BI", 1, zlib.crc32(stored)) + name.encode()
    return struct.pack("<2H", 0x7075, len(field)) + field


@pytest.mark.parametrize(
    ("system", "stored", "extra", "expected"),
    [
        (0, "表示\\ソフト.txt".encode("cp932"), b"", "表示/ソフト.txt"),
        (0, "表.txt".encode("cp932"), b"", "表.txt"),
        (0, "café.txt".encode(), b"", "café.txt"),
        *((0, name.encode("cp437"), b"", name) for name in ("Müller", "château", "Öl", "café")),
        (3, b"\x95\\.txt", b"", "\udc95\\.txt"),
        (3, b"caf\xe9", unicode_path(b"caf\xe9", "café"), "café"),
        (0, b"\xa4\xa0", unicode_path(b"\xa4\xa0", "да"), "да"),
        (0, b"__", unicode_path(b"__", "日本"), "日本"),
        (3, b"renamed", unicode_path(b"before", "stale"), "renamed"),
        (0, "é".encode(), unicode_path("é".encode(), ""), "é"),
    ],
)
def test_a_name_in_a_zip_is_read_as_its_writer_meant(tmp_path, system, stored, extra, expected):
    stand_in, made = "Q" * len(stored), io.BytesIO()
    with zipfile.ZipFile(made, "w") as archive:
        member = zipfile.ZipInfo(stand_in)
        member.create_system, member.extra = system, extra
        archive.writestr(member, "text")
        archive.writestr("other", "text")
    (tmp_path / "a").write_bytes(made.getvalue().replace(stand_in.encode(), stored))
    assert expected in staged(tmp_path / "a")


def test_a_unicode_path_cannot_lead_out_of_the_package(tmp_path):
    with zipfile.ZipFile(tmp_path / "a", "w") as archive:
        member = zipfile.ZipInfo("inside")
        member.extra = unicode_path(b"inside", "../outside")
        archive.writestr(member, "text")
    with pytest.raises(XlsError, match="leads outside"):
        staged(tmp_path / "a")


def too_many_in_a_tar(folder):
    # The first members name only the top folder, so they write nothing.
    tops = gzip.compress(tarfile.TarInfo(".").tobuf() * 25_000, 1)
    files = gzip.compress(tarfile.TarInfo("file").tobuf() * 10_000, 1)
    (folder / "a").write_bytes(tops + files * (MAX_ENTRIES // 10_000))


def too_many_in_a_zip(folder):
    sh(folder, "zip -qr -fz a.zip t-1")
    data = bytearray((folder / "a.zip").read_bytes())
    struct.pack_into("<2Q", data, data.rindex(b"PK\6\6") + 24, MAX_ENTRIES + 1, MAX_ENTRIES + 1)
    (folder / "a").write_bytes(data)


def too_many_in_an_image(folder):
    sh(folder, "mksquashfs t-1 a")
    with (folder / "a").open("r+b") as image:
        image.seek(4)
        image.write(struct.pack("<I", MAX_ENTRIES + 2))


@pytest.mark.parametrize("make", [too_many_in_a_tar, too_many_in_a_zip, too_many_in_an_image])
def test_too_many_files_are_refused_before_they_are_written(folder, make):
    make(folder)
    with pytest.raises(XlsError, match="more than 2,000,000 files"):
        staged(folder / "a")
    assert not any((folder / "staged-a/tree").iterdir())


def test_a_compressed_program_is_bound_by_the_limit_on_size(tmp_path):
    sh(tmp_path, "(echo '#!/bin/sh'; head -c 520M /dev/zero) | zstd -1 > a")
    with pytest.raises(XlsError, match="unpacks to more than"):
        staged(tmp_path / "a")


@pytest.mark.parametrize(
    ("stated", "meant"), [((2020, 1, 2, 3, 4, 6), 1577934246), ((1980, 0, 1, 0, 0, 0), 315532800)]
)
def test_the_times_in_a_zip_do_not_depend_on_the_time_zone(tmp_path, stated, meant):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo("file", stated), "text")
    code = """
from pathlib import Path
from xls.archives.extract import extract
from xls.archives.tree import Tree
extract(Path("a.zip"), Tree(Path("out"), for_store=False))
"""
    run([sys.executable, "-c", code], cwd=tmp_path, env={"TZ": "JST-9"})
    assert (tmp_path / "out/file").stat().st_mtime == meant
