import json
import os
import shutil
import stat

import blake3
import lmdb
import pytest

from tests.support.command import AS_ORDINARY_USER, Xls, run, script, write


@pytest.fixture
def tree(tmp_path):
    root = tmp_path / "tree"
    script(root / "bin/tool", "echo ran")
    write(root / "share/data", "data")
    (root / "share/empty").mkdir()
    (root / "share/link").symlink_to("data")
    return root


def snapshot(root):
    statuses = {path: path.lstat() for path in root.rglob("*")}
    return {
        path: (s.st_mode, s.st_nlink, s.st_mtime_ns, s.st_ctime_ns) for path, s in statuses.items()
    }


def test_an_entry_is_read_only_hard_links_to_objects_with_a_readable_link(xls, tree):
    (tree / "bin/tool").chmod(0o6750)
    before = snapshot(tree)
    entry = xls.ingest(tree, "tool", "1.0")

    assert entry.parent == xls.home / "store/tool" and entry.name.startswith("1.0-")
    assert (entry.parent / "1.0").resolve() == entry
    modes = {
        p: stat.S_IMODE((entry / p).stat().st_mode) for p in (".", "bin", "bin/tool", "share/data")
    }
    assert modes == {".": 0o555, "bin": 0o555, "bin/tool": 0o555, "share/data": 0o444}
    digest = blake3.blake3(b"data").hexdigest()
    assert (entry / "share/data").samefile(xls.home / "objects" / digest[:2] / digest)
    assert (entry / "share/empty").is_dir() and os.readlink(entry / "share/link") == "data"
    assert snapshot(tree) == before
    with lmdb.open(str(xls.home / "db"), readonly=True, lock=False) as index, index.begin() as read:
        assert read.get(f"etool/{entry.name}".encode())


def test_the_hash_is_the_one_that_store_layout_describes(xls, tree):
    entry = xls.ingest(tree, "tool", "1", "--set", "A=$<PREFIX>/é")

    def file(path):
        content = (tree / path).read_bytes()
        return f"{blake3.blake3(content).hexdigest()} {len(content)}"

    records = [("bin", "d", ""), ("bin/tool", "x", file("bin/tool")), ("share", "d", "")]
    records += [("share/data", "f", file("share/data")), ("share/empty", "d", "")]
    records += [("share/link", "l", "data")]
    interface = {"commands": {"tool": {"path": "${PREFIX}/bin/tool"}}, "env": {"A": "${PREFIX}/é"}}
    declared = {"deps": [], "interface": interface, "sites": {}}
    text = json.dumps(declared, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    listing = "".join(f"{field}\0" for record in records for field in record)
    digest = blake3.blake3(f"xls-entry 1\0{text}\0{listing}".encode()).hexdigest()
    assert entry.name == f"1-{digest[:32]}"


def test_the_hash_ignores_times_modes_and_the_home(xls, tree, tmp_path):
    first = xls.ingest(tree, "tool")
    os.utime(tree / "share/data", (1, 1))
    (tree / "share/data").chmod(0o600)
    other = Xls(tmp_path, home="ünï home", prefix=AS_ORDINARY_USER)
    assert other.ingest(tree, "tool", umask=0o077).name == first.name


def test_each_thing_that_the_hash_covers_changes_it(xls, tree):
    xls.tool("dep")
    names = [xls.ingest(tree, "tool").name]
    names += [
        xls.ingest(tree, "tool", "1", *words).name for words in (["--set=A=1"], ["--dep=dep"])
    ]
    names.append(xls.ingest(tree, "tool", "1", "--command", "tool=bin/tool -x").name)
    for change in ("echo x > data", "chmod +x data", "ln -sf x link", "mv data d", "rmdir empty"):
        run(["sh", "-c", change], cwd=tree / "share")
        names.append(xls.ingest(tree, "tool").name)
    assert len(set(names)) == len(names)
    assert os.readlink(xls.home / "store/tool/1") == names[0]


def test_the_build_ingested_last_is_the_one_installed(xls):
    first = xls.tool("tool", body="echo first")
    xls.tool("tool", body="echo second")
    xls("install", "tool@1")
    assert xls.shim("tool") == "second"
    xls("install", f"tool@{first.name}")
    assert xls.shim("tool") == "first"


def test_a_corrupt_object_does_not_spread(xls, tree):
    first = xls.ingest(tree, "one")
    (first / "share/data").chmod(0o644)
    (first / "share/data").write_text("DATA")
    (first / "share/data").chmod(0o444)
    assert (xls.ingest(tree, "two") / "share/data").read_text() == "data"


def test_files_are_synced_before_the_rename_and_registered_after_it(xls, tree):
    log = xls.folder / "trace"
    words = ["ingest", tree, "--name", "tool", "--version", "1"]
    xls.run("strace", "-fyo", log, "-e", "trace=syncfs,/^rename,fdatasync", xls.program, *words)
    calls = log.read_text()
    renamed = calls.index("/store/tool/1-")
    assert calls.rindex("syncfs(") < renamed < calls.index("db/data.mdb")


def test_what_another_tool_keeps_in_the_home_is_left_alone(xls):
    foreign = [
        write(xls.home / p, "theirs") for p in ("shims/tool", "envs/x/y", "store/tool/z", "bin/a")
    ]
    xls.tool("tool")
    assert "left as it is" in xls.run(xls.program, "install", "tool").stderr
    xls("remove", "tool")
    xls.fails("env", "create", "x", code="not-ours")
    assert [path.read_text() for path in foreign] == ["theirs"] * 4


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["--name", "../x", "--version", "1"], "bad-name"),
        (["--name", "x", "--version", "../1"], "bad-version"),
        (["--name", "x", "--version", "1", "--set", "A=${NOPE}"], "unknown-placeholder"),
        (["--name", "x", "--version", "1", "--set", "A=$<dep:zlib>"], "unknown-placeholder"),
        (["--name", "x", "--version", "1", "--set", "A=${PREFIX"], "bad-placeholder"),
        (["--name", "x", "--version", "1", "--set", "A B=1"], "bad-variable"),
        (["--name", "x", "--version", "1", "--command", "x=bin/absent"], "no-command"),
    ],
)
def test_a_bad_declaration_stores_nothing(xls, tree, words, code):
    xls.fails("ingest", tree, *words, code=code)
    assert xls.entries() == [] and not list(xls.home.glob(".xls/tmp/*"))


@pytest.mark.parametrize(
    "packer", ["tar cf", "tar czf", "tar cJf", "tar cjf", "tar --zstd -cf", "zip -qry"]
)
def test_an_archive_gives_the_folders_hash_whatever_its_name_or_top_folder(xls, tree, packer):
    expected = xls.ingest(tree, "tool")
    for cwd, member, name in ((tree, ".", "flat.bin"), (tree.parent, "tree", "top.tar.gz")):
        run([*packer.split(), xls.cwd / name, member], cwd=cwd)
        assert xls.ingest(name, "tool") == expected


def test_an_archive_of_only_bin_keeps_it(xls, tree):
    shutil.rmtree(tree / "share")
    run(["tar", "cf", xls.cwd / "a.tar", "bin"], cwd=tree)
    assert (xls.ingest("a.tar", "tool") / "bin/tool").is_file()


def test_a_newer_manifest_is_refused(xls, tree):
    manifest = xls.ingest(tree, "tool") / ".xls/manifest.json"
    manifest.chmod(0o644)
    manifest.write_text('{"format": 99, "anything": []}')
    assert "upgrade xls" in xls.fails("install", "tool", code="newer-format")
