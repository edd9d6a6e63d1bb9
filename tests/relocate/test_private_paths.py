import shutil

from tests.support.command import run
from tests.support.elves import cc, library
from tests.support.views import LIBRARIES, View
from xls.archives.folder import walk
from xls.archives.tree import Tree
from xls.fs.host import host_platform
from xls.relocate.elf import inspect
from xls.relocate.injection import anchor, can_be_audited
from xls.relocate.path_table import ELSEWHERE, encode_path_table
from xls.relocate.private_paths import Survey


def staged(view, folder):
    tree = Tree(folder)
    for path, item in sorted(walk(view.path)):
        if item.is_file(follow_symlinks=False):
            tree.add_copy(path, item.path, executable=bool(item.stat().st_mode & 0o100))
    return tree


def test_a_folder_is_private_to_the_programs_that_name_it(tmp_path):
    view = View(tmp_path / "home")
    for name in ("direct", "by-library", "by-module", "versioned-1.2", "runs-on", "fonts", "other"):
        view.write(f"usr/share/{name}/file", "")
    library(view.libraries, "greet", "/usr/share/by-library/file")
    library(view.path / "usr/lib/tool", "module", "%s/share/by-module")
    named = "/usr/share/direct lib/tool /usr/share/versioned-%s /usr/share/fonts share/runs-onnext"
    view.program(
        f'puts("{named}"); greet();', view.libraries / "libgreet.so.1", above="int greet();"
    )
    view.program('puts("/usr/share");', name="plain")

    survey = Survey(
        staged(view, tmp_path / "tree"),
        host_platform(),
        parents=["usr/lib", LIBRARIES, "usr/share"],
        shared=["usr/share/fonts"],
    )
    shares = ("direct", "by-library", "by-module", "versioned-1.2", "runs-on")
    assert {program: survey.private(program) for program in survey.programs} == {
        "usr/bin/tool": {"usr/lib/tool", *(f"usr/share/{name}" for name in shares)},
        "usr/bin/plain": set(),
    }


def test_programs_with_the_same_paths_share_their_rules():
    private = {"b": ["usr/x"], "a": ["usr/x"], "c": [], ELSEWHERE: ["usr/y"]}
    fields = encode_path_table(private, ["etc/z"]).decode().split("\0")
    assert fields == ["xls-paths 1", "h/etc/z", "p", "v/usr/y", "p/a", "p/b", "v/usr/x", "", ""]


def test_a_copy_of_an_anchored_program_finds_its_libraries_and_its_view(tmp_path):
    view = View(tmp_path / "home")
    view.write("usr/include/stdio.h", "")
    view.table({ELSEWHERE: ["usr/include"]})
    greet = library(view.libraries)
    body = 'puts(greet()); puts(realpath("/usr/include/stdio.h", 0));'
    view.program(body, greet, above="char *greet();")
    tree = staged(view, tmp_path / "tree")
    anchor(tree, "usr/bin/tool", host_platform())

    copy = shutil.copyfile(tree.on_disk("usr/bin/tool"), tmp_path / "copy")
    with copy.open("r+b") as stream:
        for site in tree.file("usr/bin/tool").sites:
            stream.seek(site.offset)
            stream.write(bytes(view.path).rjust(site.size, b"/"))
    copy.chmod(0o755)
    assert run([copy]).stdout == f"hello\n{view.path}/usr/include/stdio.h\n"


def test_a_program_whose_libraries_need_much_static_tls_gets_no_auditor(tmp_path):
    def program_with(size):
        source = f"__thread char data[{size}]; char *get(void) {{ return data; }}"
        flags = ["-shared", "-fPIC", "-ftls-model=initial-exec", "-Wl,-soname,libtls.so"]
        built = cc(tmp_path / "libtls.so", source, *flags)
        program = inspect(
            cc(tmp_path / "app", "char *get(); int main() { get(); }", built), host_platform()
        )
        return program, {"libtls.so": inspect(built, host_platform())}.get

    assert can_be_audited(*program_with(100))
    assert not can_be_audited(*program_with(3000))
