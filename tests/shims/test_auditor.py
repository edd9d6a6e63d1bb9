import shutil
import subprocess

import pytest

from tests.support.elves import cc, library
from tests.support.views import LIBRARIES, View

ASK = """void *module = dlopen(argv[1], RTLD_NOW);
    const char *(*ask)(void) = module ? dlsym(module, "ask") : 0;
    puts(ask ? ask() : dlerror());"""
ASKS = 'const char *ask(void) { return "%s"; }'
ASKS_GREET = "const char *greet(void); const char *ask(void) { return greet(); }"


@pytest.fixture
def view(tmp_path):
    return View(tmp_path / "a home")


def module(path, greets_from, runpath):
    linking = [f"-L{greets_from}", "-lgreet", f"-Wl,--enable-new-dtags,-rpath,{runpath}"]
    return cc(path, ASKS_GREET, "-shared", "-fPIC", *linking)


def output(*words, **env):
    done = subprocess.run(words, env=env, capture_output=True, text=True, check=True)
    return done.stdout.strip()


@pytest.mark.parametrize("tags", ["--enable-new-dtags", "--disable-new-dtags"])
def test_the_libc_family_is_the_views_whatever_a_module_or_variable_says(view, tmp_path, tags):
    ours = view.take_from_host("libresolv.so.2")
    (tmp_path / "other").mkdir()
    shutil.copy(ours, tmp_path / "other")
    source = """#define _GNU_SOURCE
        #include <dlfcn.h>
        int ns_get16();
        const char *ask(void) { Dl_info i; dladdr(ns_get16, &i); return i.dli_fname; }"""
    rpath = f"-Wl,{tags},-rpath,{tmp_path}/other:/{LIBRARIES}"
    foreign = cc(tmp_path / "module.so", source, "-shared", "-fPIC", "-lresolv", rpath)
    assert output(view.program(ASK), foreign, LD_LIBRARY_PATH=f"{tmp_path}/other") == str(ours)


def test_a_store_file_gets_the_views_library_before_the_library_path(view, tmp_path):
    library(view.libraries, "greet", "view")
    library(tmp_path / "other", "greet", "other")
    stored = module(view.libraries / "plugins/module.so", view.libraries, "$ORIGIN/..")
    assert output(view.program(ASK), stored, LD_LIBRARY_PATH=f"{tmp_path}/other") == "view"


def test_a_foreign_module_gets_its_own_library_and_else_the_views(view, tmp_path):
    library(view.libraries, "greet", "view")
    own = library(tmp_path / "wheel", "greet", "own")
    foreign = module(tmp_path / "wheel/module.so", view.libraries, "$ORIGIN")
    program = view.program(ASK)
    assert output(program, foreign) == "own"
    own.unlink()
    assert output(program, foreign) == "view"


@pytest.mark.parametrize("tags", ["--enable-new-dtags", "--disable-new-dtags"])
def test_a_module_that_names_the_hosts_folder_gets_the_views_library(view, tmp_path, tags):
    source = 'const char *greet(void) { return "view"; }'
    ours = cc(view.libraries / "libz.so.1", source, "-shared", "-fPIC", "-Wl,-soname,libz.so.1")
    rpath = f"-Wl,{tags},-rpath,/{LIBRARIES}"
    foreign = cc(tmp_path / "module.so", ASKS_GREET, "-shared", "-fPIC", ours, rpath)
    assert output(view.program(ASK), foreign) == "view"


def test_a_library_that_only_the_host_has_is_found_in_lib64_too(view, tmp_path):
    library(tmp_path / "lib64", "greet", "host")
    shutil.copytree("/usr/lib64", tmp_path / "lib64", symlinks=True, dirs_exist_ok=True)
    foreign = module(tmp_path / "module.so", tmp_path / "lib64", "$ORIGIN")
    host = ["/usr/bin/bwrap", "--dev-bind", "/", "/", "--bind", tmp_path / "lib64", "/usr/lib64"]
    assert output(*host, view.program(ASK), foreign) == "host"


@pytest.mark.parametrize("name", ["libutil.so.1", "libm.so.6", "gconv/UTF-16.so"])
def test_a_library_that_is_named_by_its_path_is_that_very_file(view, tmp_path, name):
    cc(view.libraries / name, ASKS % "view", "-shared", "-fPIC")
    own = cc(tmp_path / "own" / name, ASKS % "own", "-shared", "-fPIC")
    program = view.program(ASK)
    assert output("/usr/bin/env", "-C", tmp_path / "own", program, f"./{name}") == "own"
    assert output(program, own) == "own"
    in_hosts_tree = ["/usr/bin/bwrap", "--dev-bind", "/", "/"]
    in_hosts_tree += ["--bind", tmp_path / "own", "/usr/libexec"]
    assert output(*in_hosts_tree, program, f"/usr/libexec/{name}") == "own"


def test_a_part_of_the_hosts_c_library_is_the_views_even_by_its_path(view):
    cc(view.libraries / "libutil.so.1", ASKS % "view", "-shared", "-fPIC")
    assert output(view.program(ASK), f"/{LIBRARIES}/libutil.so.1") == "view"


@pytest.mark.parametrize("tags", ["--enable-new-dtags", "--disable-new-dtags"])
def test_a_module_keeps_a_library_of_its_own_that_has_a_name_from_libc(view, tmp_path, tags):
    view.take_from_host("libutil.so.1")
    source = 'const char *greet(void) { return "own"; }'
    own = cc(tmp_path / "libutil.so.1", source, "-shared", "-fPIC", "-Wl,-soname,libutil.so.1")
    rpath = f"-Wl,{tags},-rpath,$ORIGIN"
    foreign = cc(tmp_path / "module.so", ASKS_GREET, "-shared", "-fPIC", own, rpath)
    assert output(view.program(ASK), foreign) == "own"
