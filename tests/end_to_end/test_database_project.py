"""A day's work on a host whose own compiler and libpq are older than the project's."""

from tests.support.command import Xls, write
from xls.fs.files import remove_tree

PROJECT = """\
[tools]
python = "3.13"
gcc = "14"
postgresql = "17"
"deb:libpq-dev" = "17"
"""
QUERY = """
import os, re, sys
import psycopg2

with psycopg2.connect(host=os.getcwd(), dbname="postgres").cursor() as cursor:
    cursor.execute("select 6 * 7, current_setting('server_version_num')::int / 10000")
    print(*cursor.fetchone(), psycopg2.extensions.libpq_version() // 10000)
module = open(psycopg2._psycopg.__file__, "rb").read()
print(*{major.decode() for major in re.findall(rb"GCC: \\(Debian (\\d+)", module)})
loaded = {line.split(maxsplit=5)[-1].strip() for line in open("/proc/self/maps") if ".so" in line}
print(sorted(file for file in loaded if not file.startswith((sys.argv[1], os.getcwd()))))
"""


def test_psycopg2_is_built_with_the_projects_tools_and_outlives_an_upgrade_and_gc(
    tmp_path_factory, real_debian, real_registries
):
    # A socket's path must be short, and PostgreSQL refuses to run as root.
    user = Xls(tmp_path_factory.mktemp("db"), **real_debian, **real_registries)
    ordinary = ["unshare", "--user", "--map-user=65534", "--map-group=65534"]
    assert int(user.run("/usr/bin/gcc", "-dumpversion").stdout.split(".")[0]) < 14
    assert int(user.run("/usr/bin/pg_config", "--version").stdout.split()[1].split(".")[0]) < 17
    write(user.cwd / "xls.toml", PROJECT)
    write(user.cwd / "query.py", QUERY)
    user("install")
    user.run("python", "-m", "venv", ".venv")
    building = ["install", "--no-cache-dir", "--no-binary", "psycopg2", "psycopg2"]
    user.run(".venv/bin/pip", *building, env={"CFLAGS": "-O0 -g0"})
    user.run(*ordinary, "initdb", "--no-sync", "--auth=trust", "--username=root", "data")

    def ask():
        options = f"-c listen_addresses= -k {user.cwd}"
        user.run(*ordinary, "pg_ctl", "-D", "data", "-l", "log", "-w", "-o", options, "start")
        try:
            return user.run(
                ".venv/bin/python", "query.py", user.home, env={"PGUSER": "root"}
            ).stdout
        finally:
            user.run(*ordinary, "pg_ctl", "-D", "data", "-m", "immediate", "stop")

    assert ask() == "42 17 17\n14\n[]\n"
    user("upgrade", "deb:libpq-dev@18")
    assert user.shim("pg_config", "--version").startswith("PostgreSQL 18")
    user("gc", "--older-than", "0")
    assert ask() == "42 17 17\n14\n[]\n"
    assert "no longer in the store" not in user("doctor", status=None)
    remove_tree(user.home)
