"""Building with the host's compiler and Ninja."""

import json
import shutil

import pytest

from tests.support.cabin import MAIN, commands, library, package, printing, rebuilt, target
from tests.support.command import script, write


def run(user, *words, **options):
    return user("cabin", "run", "-q", *words, **options)


def test_a_new_library_that_is_called_like_a_keyword_compiles(xls):
    xls("cabin", "new", "--lib", "template")
    folder = xls.cwd / "template"
    xls.run("g++", "-fsyntax-only", "-Iinclude", "src/template.cc", cwd=folder)
    assert "namespace template_lib" in (folder / "include/template/template.hpp").read_text()


def test_a_new_program_greets_and_a_new_library_can_be_added_to_it(xls):
    xls("cabin", "new", "app")
    app = xls.cwd / "app"
    assert xls("cabin", "r", cwd=app).splitlines()[-1] == "Hello from Cabin"
    xls("cabin", "new", "--lib", "my-sums")
    xls("cabin", "add", "--path", "../my-sums", cwd=app)
    manifest = app / "cabin.toml"
    write(manifest, manifest.read_text().replace("sources", 'deps = ["my-sums"]\nsources'))
    write(
        app / "src/main.cc",
        "#include <my-sums/my-sums.hpp>\nint main() { return my_sums::add(3, 4); }",
    )
    run(xls, cwd=app, status=7)
    assert (app / "build/dev/packages/my-sums/libmy-sums.a").is_file()
    xls("cabin", "remove", "my-sums", cwd=app)
    assert "dependencies" not in manifest.read_text()
    xls.fails("cabin", "new", "app", code="exists")
    xls.fails("cabin", "init", cwd=app, code="exists")


def test_odd_paths_and_defines_reach_the_compiler_and_are_not_built_twice(xls):
    folder, odd = xls.cwd / "a b$c:d", "x y$z:'q'|#"
    defines = json.dumps(['TEXT="a $HOME `id` \\"b\\": #c"'])
    rest = f'[target.p]\ntype = "executable"\ndefines = {defines}\n'
    rest += f'sources = ["s p$:/m.c"]\ninclude_dirs = ["{odd}"]\n'
    source = '#include <stdio.h>\n#include "h.h"\nint main(void) { puts(TEXT MORE); }'
    package(folder, rest, name="p", files={"s p$:/m.c": source, f"{odd}/h.h": '#define MORE "!"'})
    assert run(xls, cwd=folder) == 'a $HOME `id` "b": #c!'
    (folder / odd).rename(folder / "x y$z:")
    write(folder / "cabin.toml", (folder / "cabin.toml").read_text().replace(odd, "x y$z:"))
    run(xls, cwd=folder)
    assert rebuilt(folder, lambda: run(xls, cwd=folder)) == []
    write(folder / "x y$z:/h.h", '#define MORE "?"')
    assert run(xls, cwd=folder).endswith("?")


def test_flags_come_in_order_and_only_includes_and_link_libs_are_passed_on(xls):
    write(
        xls.cwd / "cabin.toml",
        '[workspace]\nmembers = ["app"]\n[profile.release]\ncflags = ["-Wall"]\n'
        '[profile.small]\ninherits = "release"\nopt-level = "s"\ndebug = true\ndefines = ["A"]\n',
    )
    library(xls.cwd / "low", 2, '[profile]\ndefines = ["LOW"]\nlink-libs = ["m"]\n')
    library(xls.cwd / "mid", "low()", '[dependencies]\nlow = { path = "../low" }\n', deps=["low"])
    rest = 'c-standard = "c17"\ngnu-extensions = true\n[dependencies]\nmid = { path = "../mid" }\n'
    rest += '[profile]\ncflags = ["-Wextra"]\ndefines = ["Z", "A"]\n'
    rest += '[target.\'cfg(cc = "gcc")\'.profile.release]\ncflags = ["-Wshadow"]\n'
    rest += '[target.\'cfg(os = "macos")\'.profile]\ncflags = ["-fno-such"]\n'
    app = printing(xls.cwd / "app", "mid()", rest, deps=["mid"])
    variables = {"CPPFLAGS": "'-DP=a b'", "CFLAGS": "-pipe", "CABIN_BUILD_DIR": "../build"}
    said = xls("cabin", "-v", "run", "--profile", "small", cwd=app, env=variables)

    built, made = commands(xls.cwd, "small"), f"{xls.cwd}/build/small/packages"
    assert built["main.c"][1:] == [
        *("-std=gnu17", "-Os", "-g", "-DNDEBUG", "-MD", "-MF", f"{made}/app/obj/main/main.c.o.d"),
        *("-DA", "-DZ", "-I", f"{xls.cwd}/mid", "-I", f"{xls.cwd}/low"),
        *("-Wextra", "-Wall", "-Wshadow", "-DP=a b", "-pipe"),
        *("-c", f"{app}/main.c", "-o", f"{made}/app/obj/main/main.c.o"),
    ]
    assert "-std=c11" in built["a.c"] and "-pipe" not in built["a.c"]
    assert f"{made}/mid/libmid.a {made}/low/liblow.a -lm -o" in said and said.endswith("\n2")


def test_c_and_cxx_mix_and_the_cxx_driver_links_what_reaches_cxx(xls):
    files = {"m.c": "int f(void); int main(void) { return f(); }", "g.c": "int g = 5;"}
    files["f.cc"] = 'extern int g; extern "C" int f() { int *n = new int(g); return *n; }'
    rest = target("lib", "library", "f.cc g.c") + target("m", "executable", "m.c", 'deps = ["lib"]')
    run(xls, cwd=package(xls.cwd / "p", rest, files=files), status=5)


def test_features_are_joined_and_turn_on_dependencies_and_targets(xls):
    rest = '[features]\ndefault = ["one"]\none = []\ntwo = []\n'
    for feature, value in (("one", 1), ("two", 2)):
        rest += f'[target.\'cfg(feature = "{feature}")\'.profile]\ndefines = ["V{value}={value}"]\n'
        rest += f'[target.\'cfg(not(feature = "{feature}"))\'.profile]\ndefines = ["V{value}=0"]\n'
    library(xls.cwd / "low", "V1 + V2", rest)
    library(xls.cwd / "opt", 0, '[dependencies]\nlow = { path = "../low" }\n')
    rest = '[features]\nmore = ["low/two"]\nextra = ["dep:opt"]\n[dependencies]\n'
    rest += 'low = { path = "../low", default-features = false }\n'
    rest += 'opt = { path = "../opt", optional = true }\n'
    rest += target(
        "tool", "executable", "main.c", 'deps = ["low", "opt"]\nrequired-features = ["extra"]'
    )
    app = printing(xls.cwd / "app", "low()", rest, deps=["low"])
    assert [run(xls, *words, cwd=app) for words in ([], ["--features", "more"])] == ["0", "2"]
    assert run(xls, "--all-features", "--bin", "tool", cwd=app) == "3"
    assert "extra is not on" in xls.fails("cabin", "run", "--bin", "tool", cwd=app)
    assert "--bin" in xls.fails("cabin", "run", "--features", "more,extra", cwd=app)
    assert "did you mean more?" in xls.fails("cabin", "build", "--features", "mroe", cwd=app)


def test_tests_run_in_order_in_their_folders_with_dev_dependencies(xls):
    write(xls.cwd / "cabin.toml", '[workspace]\nmembers = ["p/*"]\nexclude = ["p/old"]\n')
    write(xls.cwd / "p/old/cabin.toml", "not even TOML =")
    library(xls.cwd / "helper", 3)
    source = "#include <stdlib.h>\n"
    source += 'int main(void) { return !!system("echo $CABIN_PACKAGE_NAME; test -f t.c"); }'
    package(xls.cwd / "p/a", target("t", "test", "t.c"), files={"t.c": source})
    rest = '[dev-dependencies]\nhelper = { path = "../../helper" }\n'
    rest += target("bad", "test", "t.c", 'deps = ["helper"]')
    package(
        xls.cwd / "p/b",
        rest,
        files={"t.c": "#include <helper.h>\nint main(void) { return helper(); }"},
    )
    lines = xls.run("xls", "cabin", "test", "-q", status=1).stdout.splitlines()
    assert lines[:4] == [
        "running 2 tests",
        "a",
        "test a:t ... ok",
        "test b:bad ... FAILED (exit 3)",
    ]
    assert lines[4].startswith("test result: FAILED. 1 passed; 1 failed; 0 ignored;")
    assert "1 filtered out" in xls("cabin", "test", "--test", "t")
    assert "1 passed; 0 failed" in xls("cabin", "t", "--workspace", "--exclude", "b")
    xls.fails("cabin", "build", code="no-target")


@pytest.mark.parametrize(
    ("app", "low", "told"),
    [
        ('deps = ["lwo"]', "", "did you mean low?"),
        ('deps = ["low:x"]', "", "low has no target called x"),
        ('deps = ["m"]', "", "cycle: app:m -> app:m"),
        ("", '[dependencies]\napp = { path = "../app" }', "cycle: "),
        ('deps = ["low"]', target("b", "library", "a.cc"), '"low:l" or "low:b"'),
        ('deps = ["low"]', 'cxx-standard = "c++20"', "compiled as c++17, and low:l needs c++20"),
        ('deps = ["low"]', 'interface-cxx-standard = "none"', "no interface for C++"),
        ('cxx-standard = "c++17"\n[profile]\ncxxflags = ["-std=c++20"]', "", "clashes with"),
        ('[target.x]\ntype = "library"\nsources = ["gone.c"]', "", "gone.c does not exist"),
        ('[profile.x]\ninherits = "y"\n[profile.y]\ninherits = "x"', "", "cycle"),
        ("", '[toolchain]\ncc = "gcc"', "only the root manifest"),
        ('[dependencies.z]\nversion = "1"', "", "--index-path DIR"),
        ('[dependencies.zlib]\nsystem = true\nversion = "99"', "", "`xls install zlib`"),
        ('[dependencies.no-such]\nsystem = true\nversion = "1"', "", "xls search no-such"),
    ],
)
def test_bad_input_gets_one_error_with_the_file(xls, app, low, told):
    package(xls.cwd / "low", target("l", "library", "a.cc", low), files={"a.cc": ""})
    rest = '[dependencies.low]\npath = "../low"\n' + target("m", "executable", "m.cc", app)
    folder = package(xls.cwd / "app", rest, files={"m.cc": MAIN})
    error = xls.fails("cabin", "build", cwd=folder)
    assert told in error and "/cabin.toml: " in error


def test_a_failed_compile_fails_the_build_and_the_check_and_a_check_makes_no_object(xls):
    app = printing(xls.cwd / "app", "oops")
    for verb in ("build", "build", "check"):
        assert "oops" in xls.fails("cabin", verb, cwd=app, code="build-failed")
    printing(app, 1)
    assert rebuilt(app, lambda: xls("cabin", "check", cwd=app)) == ["main.c.checked"]
    assert rebuilt(app, lambda: xls("cabin", "check", cwd=app)) == []


def test_a_change_rebuilds_what_it_should_and_a_repeat_plans_nothing(xls):
    files = {"m.c": MAIN, "x.cc": ""}
    app = package(
        xls.cwd / "app",
        target("m", "executable", "m.c") + target("x", "library", "x.cc"),
        files=files,
    )
    xls.env["PATH"] = f"{xls.cwd}/bin:{xls.env['PATH']}"

    def build(**variables):
        return rebuilt(app, lambda: xls("cabin", "build", cwd=app, env=variables))

    assert len(build()) == 4 and build() == []
    imports = xls.run("xls", "cabin", "build", cwd=app, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "typer" not in imports.stderr and "Finished" in imports.stdout
    script(xls.cwd / "bin/cc", 'exec gcc "$@"')
    assert build() == ["m", "m.c.o"]
    script(xls.cwd / "bin/cc", 'exec gcc -w "$@"')
    assert build() == ["m", "m.c.o"]
    assert build(LDFLAGS="-s") == build() == ["m"]
    write(app / ".cabin/config.toml", '[build]\nprofile = "release"\n')
    assert len(build()) == 4
    (app / "x.cc").unlink()
    assert "x.cc does not exist" in xls.fails("cabin", "build", cwd=app)


def test_a_new_build_of_a_library_in_the_environment_rebuilds_just_its_users(xls):
    def install(value):
        tree = xls.cwd / f"tree{value}"
        write(tree / "include/seven.h", f"#define SEVEN {value}\n")
        about = f"Name: seven\nDescription: a number\nVersion: 1.{value}\n"
        write(tree / "lib/pkgconfig/seven.pc", about + "Cflags: -I${pcfiledir}/../../include\n")
        xls.ingest(tree, "seven", f"1.{value}")
        xls("install", f"seven@1.{value}")

    library(xls.cwd / "low", 0)
    rest = '[dependencies]\nlow = { path = "../low" }\nseven = { system = true, version = "1.2" }\n'
    app = printing(xls.cwd / "app", "SEVEN", rest, deps=["low"])
    write(app / "main.c", "#include <seven.h>\n" + (app / "main.c").read_text())
    install(1)
    assert "finds seven 1.1" in xls.fails("cabin", "run", cwd=app, code="no-library")
    install(7)
    assert run(xls, cwd=app) == "7"
    install(8)
    assert rebuilt(app, lambda: run(xls, cwd=app)) == ["main", "main.c.o"]
    assert run(xls, cwd=app) == "8"


def test_tools_are_chosen_in_order_and_the_wrapper_stays_out_of_the_database(xls):
    for name in ("flag", "variable", "config", "manifest"):
        script(xls.cwd / f"app/{name}", 'exec gcc "$@"')
    script(xls.cwd / "app/wrap", 'echo "$1" >> "${0%/*}/wrapped"; exec "$@"')
    app = printing(
        xls.cwd / "app", 1, '[toolchain]\ncc = "./manifest"\n[build]\ncompiler-wrapper = "./wrap"\n'
    )

    def chosen(*words, **variables):
        xls("cabin", "build", *words, cwd=app, env=variables)
        return commands(app)["main.c"][0].removeprefix(f"{app}/")

    assert chosen() == "manifest" and (app / "wrapped").read_text() == f"{app}/manifest\n"
    write(app / ".cabin/config.toml", '[toolchain]\ncc = "../config"\n')
    assert chosen("--no-compiler-wrapper") == "config"
    assert chosen(CC="./variable", CABIN_COMPILER_WRAPPER="none") == "variable"
    assert (app / "wrapped").read_text().count("\n") == 1
    assert chosen("--cc", "./flag", CC="./variable") == "flag"
    assert "not GCC or Clang" in xls.fails("cabin", "build", "--cc", "true", cwd=app)
    xls.fails("cabin", "build", "--compiler-wrapper", "no-such", cwd=app, code="no-tool")


def test_a_library_with_more_objects_than_a_command_line_holds_is_archived(xls):
    deep = "/".join(["d" * 240] * 14)
    files = {f"{deep}/{n}.c": f"int n{n};" for n in range(40)}
    app = package(xls.cwd / "p", target("big", "library", " ".join(files)), files=files)
    xls("cabin", "build", cwd=app)
    assert len(xls.run("ar", "t", app / "build/dev/packages/p/libbig.a").stdout.split()) == 40


def test_clean_removes_what_was_built_and_never_sources(xls):
    app = printing(xls.cwd / "app", 1)
    write(app / "notes/old/keep.h", "")
    (app / "link").symlink_to(".")
    for name in (".git/HEAD", "out/mine.txt"):
        write(app / name, "")
    xls("cabin", "build", "--build-dir", "out", cwd=app)
    xls("cabin", "clean", "--build-dir", "out", cwd=app)
    assert [path.name for path in (app / "out").iterdir()] == ["mine.txt"]
    for words in ([], ["-r"]):
        xls("cabin", "build", *words, cwd=app)
    for folder in (".", "..", "notes", "link", "main.c", ".git", "out"):
        xls.fails("cabin", "clean", "--build-dir", folder, cwd=app, code="not-ours")
    assert xls("cabin", "clean", "--dry-run", cwd=app) == f"would remove {app}/build"
    xls("cabin", "clean", "--profile", "release", cwd=app)
    xls("cabin", "clean", "-p", "app", cwd=app)
    assert [path.name for path in app.glob("build/[!.]*")] == ["dev"]
    assert not any((app / "build/dev/packages").iterdir())
    xls("cabin", "clean", cwd=app)
    assert not (app / "build").exists() and run(xls, cwd=app) == "1"


def test_a_project_is_described_without_a_registry_or_a_lock(xls):
    library(xls.cwd / "low", 0)
    library(xls.cwd / "mid", 0, '[dependencies]\nlow = { path = "../low" }\n')
    rest = '[features]\nx = ["y"]\ny = []\n[dependencies]\nfar = "1"\n'
    rest += 'mid = { path = "../mid" }\nlow = { path = "../low" }\n'
    xls.cwd = app = printing(xls.cwd / "app", 1, rest)
    assert xls("cabin", "tree").splitlines() == [
        "app v1.0.0 (workspace)",
        "├── low v1.0.0 [normal] (path)",
        "└── mid v1.0.0 [normal] (path)",
        "    └── low v1.0.0 [normal] (path) (*)",
    ]

    def explained(*words):
        return json.loads(xls("cabin", "explain", *words, "--format", "json"))

    assert explained("package", "low")["paths"] == [["app", "low"], ["app", "mid", "low"]]
    assert explained("target", "main")["languages"] == ["c"]
    assert explained("source", "far")["source"] == "registry"
    assert explained("feature", "app/y", "--features", "x")["enabled"]
    assert "enabled: false" in xls("cabin", "explain", "feature", "app/y")
    first, *_ = json.loads(xls("cabin", "metadata"))["packages"]
    assert (first["name"], first["is_root"]) == ("app", True)
    fingerprint = first["configuration"]["fingerprint"]
    assert explained("build-config", "app")["fingerprint"] == fingerprint
    assert explained("build-config", "app", "--profile", "release")["fingerprint"] != fingerprint
    assert sorted(path.name for path in app.iterdir()) == ["cabin.toml", "main.c"]
    shutil.rmtree(app.parent / "low")
    assert "dependencies.low" in xls.fails("cabin", "tree")


def test_a_package_inherits_from_its_own_workspace_and_an_excluded_one_is_not_mistaken(xls):
    for folder, standard in (("theirs", "c17"), ("ours", "c99")):
        members = 'members = ["*"]\n' + 'exclude = ["old"]\n' * (folder == "ours")
        write(xls.cwd / folder / "cabin.toml", f'[workspace]\n{members}c-standard = "{standard}"')
    library(xls.cwd / "theirs/low", 1, "c-standard = { workspace = true }\n")
    rest = 'c-standard = "c17"\n[dependencies]\nlow = { path = "../../theirs/low" }\n'
    printing(xls.cwd / "ours/app", "low()", rest, deps=["low"])
    old = printing(xls.cwd / "ours/old", 0)
    assert run(xls, cwd=xls.cwd / "ours") == "1"
    assert "-std=c17" in commands(xls.cwd / "ours")["a.c"]
    xls("cabin", "package", "--manifest-path", "theirs/low/cabin.toml")
    assert "no member" in xls.fails("cabin", "add", "far@1", cwd=old)


def test_a_change_to_a_required_module_or_a_linked_archive_is_noticed(xls):
    def provide(value):
        about = "Name: n\nDescription: d\nVersion: 1\n"
        write(xls.cwd / "pc/inner.pc", f"{about}Cflags: -DV={value}\n")
        return about

    def archive(value):
        xls.sh(f"echo 'int v = {value};' | cc -xc -c -o v.o - && ar r pc/libv.a v.o")

    write(xls.cwd / "pc/outer.pc", provide(1) + "Requires: inner\n")
    archive(10)
    xls.env["PKG_CONFIG_PATH"] = str(xls.cwd / "pc")
    rest = '[dependencies]\nouter = { system = true, version = "1" }\n'
    rest += f'[profile]\nldflags = ["-L", "{xls.cwd}/pc"]\nlink-libs = ["v"]\n'
    app = printing(xls.cwd / "app", "V + ({ extern int v; v; })", rest)
    assert run(xls, cwd=app) == "11"
    provide(2)
    assert run(xls, cwd=app) == "12"
    archive(20)
    assert run(xls, cwd=app) == "22"


def test_a_program_that_a_signal_ends_does_not_fail_in_silence(xls):
    source = "#include <signal.h>\nint main(void) { raise(SIGTERM); }\n"
    package(xls.cwd, target("app", "executable", "main.c"), files={"main.c": source})
    assert "signal 15" in xls.run(xls.program, "cabin", "run", status=1).stderr
