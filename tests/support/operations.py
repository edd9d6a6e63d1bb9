"""The operations that the fault tests cut short, and what must hold afterwards.

Every package is tiny, and every server is on loopback. The packages of Python and Node are scripts
that start the host's, so a whole home is cheap to copy and to verify.
"""

from dataclasses import dataclass, field

from tests.support.archive import Archive
from tests.support.command import run, script, write
from tests.support.conda import Channel, offer_interpreters
from tests.support.forked import ForkedXls
from tests.support.npm import Registry
from tests.support.wheels import Wheelhouse
from xls.fs.files import remove_tree

OLD = {"tool": "tool 2", "second": "tool 2", "extra": None}
"""What each shim prints before an operation; None if it runs nothing."""


@dataclass(frozen=True)
class Operation:
    words: str
    changes: dict = field(default_factory=dict)
    """The shims that print something else afterwards."""
    then: str = ""
    """The command that puts what it has made to use."""


OPERATIONS = {
    "debian": Operation("install tool@3", {"tool": "tool 3", "second": None}),
    "pypi": Operation("install pypi:extra --offline", {"extra": "from pypi"}),
    "npm": Operation("install npm:extra --offline", {"extra": "from npm"}),
    "conda": Operation("install conda:extra", {"extra": "extra 1"}),
    "recipe": Operation("build recipe.toml --host-tools", {"extra": "built"}, "install built"),
    "folder": Operation("ingest tree --name new --version 1", {"extra": "tree"}, "install new"),
    "repository": Operation("install signed", {"extra": "extra 1"}),
    "xcs": Operation("install signed.xcs", {"extra": "extra 1"}),
    "project": Operation("install", {"tool": "tool 3", "extra": "extra 1"}),
    "first": Operation("install tool@3", {"tool": "tool 3"}),
    "publish": Operation("publish tool@2 --to published --key key"),
    "rollback": Operation("env rollback", {"tool": "tool 1", "second": "tool 1"}),
    "gc": Operation("gc --older-than 0"),
    "mend": Operation("list"),
}
"""`first` starts with no home, and `mend` with one that has moved."""


class Stage:
    """A user whose home and working folder lie in `disk`, and can be put back as they began."""

    def __init__(self, server, key):
        self.server, self.folder = server, server.root.parent
        self.disk, self._template = self.folder / "disk", self.folder / "template"
        self.user = ForkedXls(
            self.folder,
            home="disk/home",
            XLS_DEBIAN_MIRROR=f"{server.url}/debian",
            XLS_DEBIAN_KEYRING=key.public,
            XLS_DEBIAN_TRANSPORT="http",
            XLS_SOURCES="debian,pypi,npm,conda",
            XLS_CONDA_CHANNELS=f"{server.url}/conda",
            PIP_CONFIG_FILE=write(self.folder / "pip.conf", ""),
            PIP_INDEX_URL=f"{server.url}/pypi",
            npm_config_registry=server.url,
        )
        self.user.cwd = self.disk / "work"
        self.user.cwd.mkdir(parents=True)
        self._offer_packages(key)
        self._offer_repository()
        self._fill_home()
        run(["cp", "-a", self.disk, self._template])
        self._cache_downloads()

    def _offer_packages(self, key):
        archive = Archive(self.server.root / "debian", key)
        archive.add("tool", "3", depends="base")
        archive.add("base")
        archive.publish()
        module = {"extra.py": "def main(): print('from pypi')"}
        house = Wheelhouse(self.server.root / "pypi")
        house.add("extra", "1", module, commands={"extra": "extra:main"})
        program = {"cli.js": "#!/usr/bin/env node\nconsole.log('from npm')"}
        Registry(self.server).publish("extra", "1.0.0", program, bin="cli.js")
        channel = Channel(self.server.root / "conda")
        channel.add_script("extra", "1")
        offer_interpreters(channel)
        channel.index()

    def _offer_repository(self):
        owner = ForkedXls(self.folder, home="owner")
        key = owner("key", "generate", "team")
        owner.tool("below")
        owner.tool("signed", "1", "--dep", "below", commands=["extra"])
        owner("publish", "signed", "--to", self.server.root / "team", "--key", "team")
        owner("pack", "signed", "-o", self.user.cwd / "signed.xcs")
        self.user("repo", "add", "team", f"{self.server.url}/team", "--key", key)

    def _fill_home(self):
        """Tool 2 is current and tool 1 came before it. Tool 0, what it needs and a deleted
        project are garbage. Each tool has sites."""
        user, tree = self.user, self.folder / "tree"
        user.tool("needed")
        for version in "120":
            write(tree / "share/version", f"tool {version}")
            for name in ("tool", "second"):
                script(tree / "bin" / name, f"cat {tree}/share/version # {name}")
            user.ingest(tree, "tool", version, *(["--dep", "needed"] if version == "0" else []))
            if version != "0":
                user("install", f"tool@{version}")
        remove_tree(tree)
        work = user.cwd
        user.cwd = write(self.disk / "deleted/xls.toml", '[tools]\ntool = "0"\n').parent
        user("install")
        remove_tree(user.cwd)
        user.cwd = work
        user("key", "generate", "key")
        script(work / "tree/bin/extra", f"cat {work}/tree/name")
        write(work / "tree/name", "tree")
        steps = "mkdir $PREFIX/bin; cd $PREFIX; echo built > name; "
        steps += 'printf "#!/bin/sh\\ncat $PREFIX/name" > bin/extra; chmod +x bin/extra'
        write(work / "recipe.toml", f"name = 'built'\nversion = '1'\nsteps.install = '{steps}'")

    def _cache_downloads(self):
        """pip and npm take seconds, so these two sources begin with their answers and files."""
        for source, interpreter in {"pypi": "python", "npm": "node"}.items():
            self.restore(self._template)
            self.user("run", interpreter, "--", interpreter, "--version")
            template = self.folder / f"template-{source}"
            run(["cp", "-a", self.disk, template])
            self.user("install", f"{source}:extra")
            run(["cp", "-a", self.user.home / "cache", template / "home"])

    def restore(self, template):
        remove_tree(self.disk)
        run(["cp", "-a", template, self.disk])

    def begin(self, name):
        """Put the disk in the state that this operation starts from."""
        self.user.live_in(self.disk / "home")
        own = self.folder / f"template-{name}"
        self.restore(own if own.exists() else self._template)
        if name == "project":
            write(self.user.cwd / "xls.toml", '[tools]\ntool = "3"\nsigned = "1"\n')
        elif name == "first":
            remove_tree(self.user.home)
        elif name == "mend":
            self.user.live_in(self.user.home.rename(self.disk / "moved"))

    def command(self, name):
        if name == "mend":
            return [self.user.home / "shims/tool"]
        return [self.user.program, *OPERATIONS[name].words.split()]

    def shims(self):
        printed = dict.fromkeys(OLD)
        for name in OLD:
            if (shim := self.user.home / "shims" / name).exists():
                done = self.user.run(shim, status=None)
                printed[name] = done.stdout.strip() if done.returncode == 0 else None
        return printed


class Expectation:
    """What an operation must leave, learnt from a run of it that nothing disturbs."""

    def __init__(self, stage, name):
        self._stage, self._name, self._operation = stage, name, OPERATIONS[name]
        self._old = dict.fromkeys(OLD) if name == "first" else OLD
        self._new = self._old | self._operation.changes
        stage.begin(name)
        before = stage.user.entries()
        assert stage.shims() == self._old
        self._finish()
        self._entries = stage.user.entries()
        self._kept = set(before) & set(self._entries)

    def _finish(self):
        self._stage.user(*self._operation.words.split())
        if self._operation.then:
            self._stage.user(*self._operation.then.split())
        assert self._stage.shims() == self._new

    def check(self, *, has_ended=False):
        """The old or the new environment is whole, and the command can be run again."""
        user, now = self._stage.user, self._stage.shims()
        assert now in (self._old, self._new), now
        assert now == self._new or self._operation.then or not has_ended, "the change is lost"
        kept = set(self._entries) if has_ended else self._kept
        assert kept <= set(user.entries()), "an entry is lost"
        self._verify()
        if self._name == "gc":
            self._visit_generations()
        if self._name != "rollback" or now != self._new:
            self._finish()
        assert user.entries() == self._entries
        if self._name == "publish":
            reader = ForkedXls(self._stage.folder, home="disk/reader")
            reader("repo", "add", "r", user.cwd / "published", "--allow-unsigned")
            reader("install", "tool@2")
            assert reader.shim("tool") == "tool 2"

    def _verify(self):
        """`verify` also mends the index, and the next command must do without that help."""
        index = self._stage.user.home / "db/data.mdb"
        content = index.read_bytes() if index.exists() else None
        self._stage.user("verify")
        if content is None:
            index.unlink(missing_ok=True)
        else:
            index.write_bytes(content)

    def _visit_generations(self):
        """Each that the collector has not yet dropped can still be rolled back to."""
        user = self._stage.user
        if (user.home / "envs/default/generations/1").exists():
            user("env", "rollback", "--to", "1")
            assert user.shim("tool") == "tool 1"
            user("env", "rollback", "--to", "2")
