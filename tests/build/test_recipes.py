"""Most of these take the host's tools, which needs no download; `test_upstream` takes the store's."""

import hashlib
import json
import signal
import time
import tomllib
from pathlib import Path

import pytest

from tests.support.command import CHECKOUT, Xls, run, write
from tests.support.server import Server


def recipe(user, name, install, *, head="", tail="", version="1", **steps):
    steps = "".join(
        f"{step} = '''{text}'''\n" for step, text in {**steps, "install": install}.items()
    )
    text = f'name = "{name}"\nversion = "{version}"\n{head}\n[steps]\n{steps}{tail}'
    return write(user.cwd / f"recipes/{name}.toml", text)


def build(user, path, *words, **options):
    return Path(user("build", path, "--host-tools", *words, **options))


def fails(user, path, *words, **options):
    return user.fails("build", path, "--host-tools", *words, **options)


def command(name, body):
    return f"mkdir -p $PREFIX/bin; printf '#!/bin/sh\\n%s\\n' \"{body}\" > $PREFIX/bin/{name}\nchmod +x $PREFIX/bin/{name}\n"


LIBRARY = """mkdir -p $PREFIX/lib/pkgconfig $PREFIX/include $PREFIX/share/doc
echo 'int socket(); int answer(void) { return socket(-1, 0, 0) + 43; }' > a.c
cc -g -shared -fPIC -Wl,-soname,libanswer.so.1 a.c -o $PREFIX/lib/libanswer.so.1
ln -s libanswer.so.1 $PREFIX/lib/libanswer.so; touch $PREFIX/lib/libanswer.la $PREFIX/share/doc/a
echo 'int answer(void);' > $PREFIX/include/answer.h
printf 'Name: a\\nDescription: a\\nVersion: 1\\nLibs: -L%s/lib -lanswer\\n' $PREFIX > $PREFIX/lib/pkgconfig/answer.pc
echo 'Permission is hereby granted, free of charge, to any person' > LICENSE
"""
PROGRAM = """mkdir $PREFIX/bin; echo '#include <answer.h>
int main() { return answer(); }' > a.c; cc a.c $(pkg-config --libs answer) -o $PREFIX/bin/app
"""


def test_steps_and_hooks_run_in_order_with_a_cleared_environment(xls):
    steps = {step: f"echo {step} >> said" for step in ("prepare", "configure", "build", "check")}
    hooks = "[hooks]\nbefore-build = 'echo before >> said'\npost-install = 'cp said $PREFIX'\n"
    path = recipe(
        xls, "a", 'echo "$JOBS ${SECRET-} $SOURCE_DATE_EPOCH" >> said', tail=hooks, **steps
    )
    said = (build(xls, path, "-j3", env={"SECRET": "leak"}) / "said").read_text()
    assert said == "prepare\nconfigure\nbefore\nbuild\ncheck\n3  315619200\n"


def test_a_failure_shows_the_step_its_last_lines_and_the_log_and_stores_nothing(xls):
    error = fails(xls, recipe(xls, "a", "true", build="seq 100; false; touch $PREFIX/x"))
    assert "step build" in error and "| 100" in error and "| 1\n" not in error
    (log,) = xls.home.glob(".xls/logs/*")
    assert str(log) in error and "\n1\n" in log.read_text()
    assert xls.entries() == [] and not list(xls.home.glob(".xls/tmp/*"))


def test_an_unchanged_build_is_a_cache_hit(xls):
    write(xls.cwd / "recipes/src/file", "one")
    path = recipe(
        xls, "a", "cp file $PREFIX; date +%N > $PREFIX/time", head='source = [{path = "src"}]'
    )
    first = build(xls, path)
    (xls.cwd / "recipes/src/file").touch()
    assert build(xls, path) == first != build(xls, path, "--force")
    assert "a: time" in fails(xls, path, "--check-reproducible", code="not-reproducible")
    write(xls.cwd / "recipes/src/file", "two")
    assert (build(xls, path) / "file").read_text() == "two"


def test_a_recipe_is_built_with_another_version_of_itself(xls):
    xls.tool("maker", "1")
    path = recipe(xls, "maker", "maker > $PREFIX/by", version="2", head='build-deps = ["maker"]')
    assert (build(xls, path) / "by").read_text() == "maker 1\n"


def test_a_recipe_that_cannot_be_planned_fails_though_its_version_is_in_the_store(xls):
    xls.tool("a")
    xls.tool("needed")
    assert "needed" in fails(
        xls, recipe(xls, "a", "touch $PREFIX/x", head='deps = ["needed@9"]'), "--offline"
    )


def test_a_build_can_be_stopped_resumed_and_entered(xls):
    path = recipe(xls, "a", "test -e mended; cp made $PREFIX", build="echo once >> made")
    assert xls("build", path, "--host-tools", "--until", "build") == "" and xls.entries() == []
    fails(xls, path, "--from", "install", "--shell", input="touch mended\n")
    assert (build(xls, path, "--from", "install") / "made").read_text() == "once\n"
    fails(xls, path, "--from", "install", code="no-build")


def test_another_platforms_recipe_is_skipped_unless_arch_says_otherwise(xls):
    path = recipe(xls, "a", "echo $ARCH > $PREFIX/arch", head='arch = ["riscv64"]')
    assert "skipped a@1" in xls.run(xls.program, "build", path).stderr and xls.entries() == []
    assert (build(xls, path, "--arch", "riscv64") / "arch").read_text() == "riscv64\n"


def test_sources_are_fetched_checked_patched_and_then_serve_offline(xls):
    served, repository = xls.folder / "served", xls.folder / "repository"
    write(served / "a-1/text", "old\n")
    run(["tar", "czf", "a-1.tar.gz", "a-1"], cwd=served)
    sha256 = hashlib.sha256((served / "a-1.tar.gz").read_bytes()).hexdigest()
    write(repository / "file", "first\n")
    git = "git -c user.name=t -c user.email=t@example.invalid"
    rev = xls.sh(f"git init -q; git add .; {git} commit -qm 1; git rev-parse HEAD", cwd=repository)
    xls.sh(f"echo second > file; {git} commit -qam 2", cwd=repository)
    for number, (old, new) in enumerate([("old", "mid"), ("mid", "new")]):
        write(
            xls.cwd / f"recipes/{number}.patch",
            f"--- a/text\n+++ b/text\n@@ -1 +1 @@\n-{old}\n+{new}\n",
        )

    def with_checksum(checksum):
        sources = f'[[source]]\nurl = "{server.url}/${{name}}-${{version}}.tar.gz"\nsha256 = "{checksum}"\n'
        sources += (
            f'[[source]]\ngit = "{repository.as_uri()}"\nrev = "{rev[:10]}"\ndest = "vendor"\n'
        )
        patches = 'patches = ["0.patch", "1.patch"]'
        return recipe(xls, "a", "cat text vendor/file > $PREFIX/all", head=patches, tail=sources)

    with Server(served) as server:
        fails(xls, with_checksum("0" * 64), code="checksum")
        assert sha256 in fails(xls, with_checksum(""), code="no-checksum")
        xls("build", with_checksum(sha256), "--host-tools", "--fetch-only")
    run(["rm", "-rf", repository])
    assert (build(xls, with_checksum(sha256), "--offline") / "all").read_text() == "new\nfirst\n"


def test_a_folder_is_built_in_dependency_order_split_and_recorded(xls):
    split = "[split]\ndev = ['include', 'lib/*.so', 'lib/pkgconfig']\ndoc = ['share/doc']\n"
    recipe(xls, "zanswer", LIBRARY, tail=split)
    recipe(xls, "app", PROGRAM, head='build-deps = ["zanswer-dev"]\ndeps = ["idle"]')
    recipe(xls, "idle", command("idle", "true"))
    done = xls.run(xls.program, "build", "recipes", "--host-tools")
    app, _, library = map(Path, done.stdout.split())

    assert "the dependency idle is unused" in done.stderr
    xls("run", "app", "--", "app", status=42)
    assert (app / "link/zanswer").resolve() == library and not (app / "link/zanswer-dev").exists()
    assert sorted(str(p.relative_to(library)) for p in library.glob("[a-z]*/*")) == [
        "lib/libanswer.so.1"
    ]
    assert ".symtab" not in run(["readelf", "-S", library / "lib/libanswer.so.1"]).stdout
    assert Path(xls("path", "zanswer-dev"), "lib/libanswer.so").resolve().parent == library / "lib"
    package = tomllib.loads(xls("info", "zanswer", "--toml"))["package"]
    assert (package["license"], package["profile"]) == ("MIT", ["isolated-rootfs", "network"])
    assert package["host_tools"] and library.name == f"1-{package['build_id']}"
    assert xls.json("why", "--rebuild", "zanswer") == ["app", "zanswer-dev"]


def test_independent_recipes_build_at_the_same_time(xls):
    for own, other in ("ab", "ba"):
        wait = f"touch {xls.cwd}/{own}; timeout 60 sh -c 'until [ -e {xls.cwd}/{other} ]; do sleep .1; done'"
        recipe(xls, own, f"{wait}; touch $PREFIX/done")
    assert len(xls("build", "recipes", "--host-tools", "--no-sandbox").split()) == 2


@pytest.mark.parametrize(
    ("install", "said"),
    [
        ("ln -s absent $PREFIX/link", "link is a link to absent"),
        ("echo $PWD > $PREFIX/text", "text names /xls-build/source"),
        (
            'echo "char *p = \\"$PWD/data\\"; int main() {}" | cc -xc - -o $PREFIX/app',
            "app names /xls-build",
        ),
        ("echo '#!/usr/bin/absent' > $PREFIX/s; chmod +x $PREFIX/s", "interpreter /usr/bin/absent"),
        (
            "cc -shared -xc /dev/null -o libgone.so; echo 'int main() {}' |"
            "cc -xc - -Wl,--no-as-needed -L. -lgone -o $PREFIX/app",
            "app needs libgone.so",
        ),
        ("true", "installed nothing"),
    ],
)
def test_output_that_would_not_work_is_refused(xls, install, said):
    assert said in fails(xls, recipe(xls, "a", install))
    assert xls.entries() == []


def test_where_user_namespaces_are_forbidden_it_says_so_and_names_the_way_out(xls):
    path = recipe(xls, "a", command("a", "echo $PREFIX"))
    xls.prefix = ["bwrap", "--dev-bind", "/", "/", "--unshare-user", "--disable-userns"]
    assert "--no-sandbox" in fails(xls, path, code="no-sandbox")
    entry = build(xls, path, "--no-sandbox")
    assert xls("run", "a", "--", "a") == str(entry) and not xls.json("info", "a")["sandboxed"]


@pytest.mark.parametrize("flags", [[], ["--no-sandbox"]])
def test_ctrl_c_leaves_no_process_behind(xls, flags):
    mark = f"600.{time.time_ns()}"
    process = xls.start(
        "build", recipe(xls, "a", f"sleep {mark} & sleep {mark}"), "--host-tools", *flags
    )

    def sleepers():
        return run(["pgrep", "-fx", f"sleep {mark}"], status=None).stdout.split()

    while len(sleepers()) < 2:
        assert process.poll() is None
    process.send_signal(signal.SIGINT)
    process.communicate()
    deadline = time.monotonic() + 20
    while sleepers():
        assert time.monotonic() < deadline
    assert process.returncode == 130 and not list(xls.home.glob(".xls/tmp/*"))


class TestOtherFormats:
    MAIN = '#include <stdio.h>\nint main() { puts("built"); }\n'

    def test_an_rline_manifest(self, xls):
        write(xls.cwd / "src/main.c", self.MAIN)
        first = {
            "name": "One",
            "version": 1.10,
            "source": "src",
            "build_type": "custom",
            "colour": 1,
        }
        first |= {"build_cmd": "cc main.c", "links": {"/system/bin/one": "system/bin/it's"}}
        first |= {"install_cmd": 'install -D a.out "$CUDANE_DEST/$CUDANE_PREFIX/bin/one"'}
        later = {"name": "two", "version": "2", "source": "src", "type": "make", "prefix": "usr"}
        later |= {
            "build": ["SKIP"],
            "install": ["cd /", "mkdir $CUDANE_DEST/usr", "one > $CUDANE_DEST/usr/f"],
        }
        later |= {"dependencies": [{"name": "one", "version": "1"}]}
        broken = {"name": "three", "version": "3", "source": "src", "build_cmd": "false"}
        never = first | {"name": "never"}
        text = json.dumps({"packages": [first, later, broken, never]}).replace("1.1,", "1.10,")
        error = xls.fails("build", write(xls.cwd / "manifest.json", text), code="build-failed")
        assert "ignores the field colour" in error
        assert [entry.split("-")[0] for entry in xls.entries()] == ["one/1.10", "two/2"]
        xls("install", "one")
        assert xls.shim("it's") == "built" == Path(xls("path", "two"), "f").read_text().strip()

    def test_an_acacia_formula(self, xls):
        xls.tool("unlinked")
        write(xls.folder / "served/hi-2.1/main.c", self.MAIN)
        run(["tar", "cf", "hi-2.1.tar", "hi-2.1"], cwd=xls.folder / "served")
        write(xls.cwd / "hi/run.sh", "#!/bin/sh\nexec /usr/libexec/hi\n")
        with Server(xls.folder / "served") as server:
            formula = f"""version = 1
                [package]
                name = "hi"
                version = "2.1"
                arch = "any"
                target_dependencies = ["unlinked"]
                build = "cc $PKG_NAME-$PKG_VERSION/main.c"
                package = '''install -D a.out $PKG_INSTALL_DIR/usr/libexec/hi
                    install -D run.sh $PKG_INSTALL_DIR/usr/bin/hi'''
                [[package.sources]]
                url = "{server.url}/$PKG_NAME-$PKG_VERSION.tar"
                """
            done = xls.run(xls.program, "build", write(xls.cwd / "hi/formula.toml", formula))
        assert (
            hashlib.sha256((xls.folder / "served/hi-2.1.tar").read_bytes()).hexdigest()
            in done.stderr
        )
        xls("install", "hi")
        assert xls.shim("hi") == "built" and xls.json("info", "hi")["dependencies"] == []

    def test_an_anybuild_script(self, xls):
        write(xls.cwd / "dep/include/word.h", '#define WORD "patched"\n')
        xls.ingest("dep", "lib-word", "1.5")
        folder = xls.cwd / "hi-1.0"
        write(folder / "files/main.c", self.MAIN)
        change = f"--- a/main.c\n+++ b/main.c\n@@ -2 +2 @@\n-{self.MAIN.splitlines()[1]}\n"
        write(folder / "patch/1", change + "+int main() { puts(WORD); }\n")
        script = f"""DEPEND=">=lib-word-1.2" KEYWORDS="linux ~riscv64" BPN="hi hi-doc"
            touch {xls.cwd}/escaped 2>/dev/null || true
            src_compile() {{ cc -include "$ROOT/usr/include/word.h" "$S/main.c"; }}
            src_install() {{ install -D a.out "$D/usr/bin/hi"; }}
            pkg_postinstall() {{ install -D main.c "$IMGDIR/hi-doc-1.0/usr/share/main.c"; }}
            pkg_unheard() {{ :; }}
            """
        done = xls.run(xls.program, "build", write(folder / "hi.build", script))
        assert "does not call pkg_unheard" in done.stderr and not (xls.cwd / "escaped").exists()
        xls("install", "hi", "hi-doc")
        assert xls.shim("hi") == "patched" and Path(xls("path", "hi-doc"), "share/main.c").exists()


class TestWithTheStoresTools:
    @pytest.fixture
    def user(self, with_gcc):
        return with_gcc

    def test_the_sandbox_holds_only_what_is_declared(self, user):
        with Server(user.cwd) as server:
            port = server.url.rpartition(":")[2]
            attempts = {
                "No such file": "echo '#include <zlib.h>' | gcc -xc -c -",
                "not found": "make --version",
                "Read-only": "touch /usr/bin/x || touch /x || touch $DEP_GCC/x",
                "nonexistent": f"echo x > {user.cwd}/escaped",
                "refused": f"bash -c 'exec 3<>/dev/tcp/127.0.0.1/{port}'",
            }
            for said, attempt in attempts.items():
                path = recipe(
                    user, "a", f"{attempt}\ntouch $PREFIX/x", head='build-deps = ["gcc@15"]'
                )
                assert said in user.fails("build", path, code="build-failed")
        assert not server.requests and not (user.cwd / "escaped").exists()
        assert not (user.home / "store/a").exists()

    def test_an_added_folder_or_a_patch_builds_on_demand_and_is_locked(self, user):
        user("repo", "add", "examples", CHECKOUT / "examples")
        write(user.cwd / "xls.toml", '[tools]\nhello = "1"\n')
        user("install")
        assert user.shim("hello") == "hello from the store"
        lock = (user.cwd / "xls.lock").read_text()
        assert 'origin = "recipe"' in lock and "gcc 15" in lock and str(CHECKOUT) not in lock
        user("install", "--frozen")

        recipe(user, "hello", command("hello", "echo patched"), version="9")
        write(
            user.cwd / "xls.toml",
            '[tools]\nhello = "1"\n[patch]\nhello = {recipe = "recipes/hello.toml"}',
        )
        user("install")
        assert user.shim("hello") == "patched"

    def test_ccache_is_used_on_request(self, user):
        install = "echo 'int a;' > a.c; $CC -c a.c; ccache --print-stats | grep direct_cache_hit > $PREFIX/hits"
        path = recipe(user, "a", install, head='build-deps = ["gcc@15"]')
        runs = [Path(user("build", path, "--ccache", "--force"), "hits").read_text() for _ in "12"]
        assert int(runs[1].split()[1]) == int(runs[0].split()[1]) + 1

    def test_a_host_without_bubblewrap_gets_it_from_the_store(self, user):
        hiding = ["bwrap", "--dev-bind", "/", "/", "--ro-bind", "/dev/null", "/usr/bin/bwrap"]
        other = Xls(user.folder, **user.env, prefix=hiding)
        assert (Path(other("build", recipe(user, "a", "touch $PREFIX/x"))) / "x").exists()
        assert (user.home / "store/bubblewrap").is_dir()
