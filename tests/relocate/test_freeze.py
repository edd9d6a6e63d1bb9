import re
import shutil

from tests.support.command import run
from tests.support.elves import cc, library

OPENER = """
#include <dlfcn.h>
#include <stdio.h>
const char *greet(void);
int main() {
    const char *(*plugin)(void) = dlsym(dlopen("libplugin.so.1", RTLD_NOW), "plugin");
    printf("%s %s %d", greet(), plugin(), !dlopen("libnowhere.so.3", RTLD_NOW));
}
"""


def test_freezing_copies_needed_and_opened_libraries_without_running_anything(xls):
    host = xls.cwd / "host"
    library(host / "deep", "inner", "deep")
    library(host, "plugin", "opened")
    outer = "const char *inner(void); const char *greet(void) { return inner(); }"
    flags = [f"-L{host}/deep", "-linner", "-Wl,-rpath,$ORIGIN/deep", "-shared", "-fPIC"]
    cc(host / "libgreet.so", outer, *flags)
    cc(xls.cwd / "tree/bin/app", OPENER, f"-L{host}", "-lgreet", "-lm", f"-Wl,-rpath,{host}")

    words = ["ingest", "tree", "--name", "app", "--version", "1", "--freeze"]
    done = xls.run("strace", "-fe", "trace=execve", "-o", "trace", xls.program, *words)
    started = re.findall(r'execve\("([^"]*)', (xls.cwd / "trace").read_text())
    assert started and not any(re.search("ldd|ld-linux|/app$", path) for path in started)
    assert "may open libnowhere.so.3" in done.stderr
    shutil.rmtree(host)

    assert run([f"{done.stdout.strip()}/bin/app"]).stdout == "deep opened 1"
    about = xls.json("info", "app")
    assert about["bundled"] == ["libgreet.so", "libinner.so.1", "libplugin.so.1"]
    assert set(about["bundled"]) <= set(about["externals"])


def test_a_real_program_of_the_host_is_frozen_without_its_c_library(xls):
    (xls.cwd / "tree/bin").mkdir(parents=True)
    shutil.copy("/usr/bin/zsh", xls.cwd / "tree/bin")
    entry = xls.ingest("tree", "zsh", "1", "--freeze")
    loaded = run([entry / "bin/zsh", "-fc", "cat /proc/$$/maps; true"]).stdout
    assert f"{entry}/lib/libtinfo" in loaded and not list(entry.glob("lib/lib[cm].so*"))
