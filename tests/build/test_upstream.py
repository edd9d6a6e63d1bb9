from tests.support.apt import apt_get
from tests.support.command import Xls, write

RECIPES = {
    # Debian's copy lacks a Windows file that CMake looks for.
    "zlib": 'system = "cmake"\nconfigure-args = ["-DZLIB_BUILD_EXAMPLES=OFF"]\n'
    'steps.prepare = "mkdir -p win32; touch win32/zlib1.rc"\n',
    "pigz": 'deps = ["zlib"]\nsystem = "make"\nsteps.install = "install -D pigz $PREFIX/bin/pigz"\n',
    "hello": 'system = "autotools"\nconfigure-args = ["--disable-nls", "MAKEINFO=true"]\n',
}


def test_real_projects_build_alike_in_two_homes_and_run_after_a_move(with_gcc, tmp_path):
    first, recipes = with_gcc, tmp_path / "recipes"
    apt_get(tmp_path / "debian", "deb-src", "source", "--download-only", "--tar-only", *RECIPES)
    for name, text in RECIPES.items():
        source = next(p for p in tmp_path.glob(f"debian/{name}_*.orig.tar.*") if p.suffix != ".asc")
        head = f'name = "{name}"\nversion = "99"\nbuild-deps = ["gcc@15"]\n'
        write(recipes / f"{name}.toml", f'{head}source = [{{path = "{source}"}}]\n{text}')
    built = first("build", recipes).splitlines()

    second = Xls(tmp_path, **first.env, home="second home")
    names = [path.rpartition("/store/")[2] for path in built]
    assert [
        path.rpartition("/store/")[2] for path in second("build", recipes).splitlines()
    ] == names

    first("install", "hello", "pigz")
    first.home.rename(moved := tmp_path / "moved to a longer path")
    first.live_in(moved)
    assert first.sh("hello | pigz | pigz -d") == "Hello, world!"
    write(first.cwd / "text", "text")
    first.in_empty_root("pigz", "text")
    assert "zlib@99" in first.json("info", "pigz")["dependencies"]
    assert first.json("info", "hello")["license"] == "GPL-3.0-only"
    first("verify")
