"""Running maintainer scripts in a sandbox, on a pristine unpack of their closure."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from xls import catalog
from xls.archives.extract import extract_deb
from xls.archives.tree import MTIME, Tree
from xls.build.sandbox import Sandbox
from xls.fs.parallel import in_parallel
from xls.fs.process import run
from xls.model.manifest import FOLDER
from xls.model.platform import Platform
from xls.model.recipe import filled
from xls.prefix.conventions import chosen_links
from xls.prefix.layout import Staging
from xls.relocate.bind_root import USR_LINKS
from xls.sources.debian import alternatives, hooks
from xls.sources.debian.control import parse_stanza
from xls.sources.debian.parts import path_in_part
from xls.sources.debian.pins import DebianTool

SECONDS = 900
"""How long one script may take."""
_TRIGGER_ROUNDS = 8
_STATE = "run/xls"
"""Where the stand-ins for dpkg's helpers keep what they know."""
_MOUNT_POINTS = ("dev", "proc", "xls-database", "xls-activated")
"""At the top, where no script can put a link in their way for bubblewrap to follow."""


class Installation:
    """A root as dpkg leaves it after unpacking. `tree` lists it as it was before any script ran.

    Scripts can turn any path of the root into a link, so nothing is written to it from outside
    once one has run. What xls and they tell each other lies in folders that are mounted on it.
    """

    def __init__(
        self, into: Staging, pin: DebianTool, files: Mapping[str, Path], target: Platform
    ) -> None:
        self._pin, self._target, self._report = pin, target, into.store.report
        self.tree = Tree(into.scratch(), for_store=False)
        self._database = Tree(into.scratch(), for_store=False)
        self._activated = into.scratch()
        self._activated.mkdir()
        self._control: dict[str, dict[str, str]] = {}
        self._listings: dict[str, dict[str, None]] = {}
        self._unpack(into, files)
        self._link_alternatives()
        self._add_stand_ins()

    def _unpack(self, into: Staging, files: Mapping[str, Path]) -> None:
        def unpack(name: str) -> tuple[str, Tree, dict[str, str]]:
            own = Tree(into.scratch(), for_store=False)
            return name, own, extract_deb(files[name], own, path_in_part)

        order = sorted(files, key=lambda name: (name not in self._pin.roots, name))
        for name, own, control in in_parallel(unpack, order):
            self._control[name], self._listings[name] = control, dict.fromkeys(sorted(own.nodes))
            for path in self._listings[name]:
                if self._is_free(path):
                    self.tree.take(own, path, path)
            listing = "".join(f"/{path}\n" for path in self._listings[name])
            for kind, text in {**control, "list": listing}.items():
                content = text.encode(errors="surrogateescape")
                self._database.write(f"info/{name}.{kind}", content, executable=kind == "postinst")

    def _is_free(self, path: str) -> bool:
        nodes = self.tree.nodes
        above = (path[: slash.start()] for slash in re.finditer("/", path))
        return path not in nodes and all(nodes.get(folder, FOLDER) is FOLDER for folder in above)

    def _link_alternatives(self) -> None:
        """Also those of the scripts that do not run, since the others call `awk` and `which`."""
        offered = [
            one
            for control in self._control.values()
            for one in alternatives.offered(control.get("postinst", ""))
            if self.tree.resolve(one.target)
        ]
        for one in sorted(offered, key=lambda one: one.priority):
            self._remember("priorities", f"/{one.link}", str(one.priority))
        links = chosen_links(offered) | {name: f"usr/{name}" for name in USR_LINKS}
        for link, target in links.items():
            if self._is_free(link):
                self.tree.add_link(link, target)

    def _remember(self, kind: str, name: str, value: str) -> None:
        self.tree.write(f"{_STATE}/{kind}/{name.replace('/', '%')}", value.encode())

    def _add_stand_ins(self) -> None:
        words = {"architecture": self._target.architecture, "state": f"/{_STATE}"}
        rules = filled(catalog.scripts(), words)
        for folder in _MOUNT_POINTS:
            self.tree.remove(folder)
            self.tree.add_folder(folder)
        for folder in rules.folders:
            if self._is_free(folder):
                self.tree.add_folder(folder)
        files = dict(rules.files)
        for name in rules.do_nothing:
            files |= {f"usr/{folder}/{name}": "#!/bin/sh\n" for folder in ("bin", "sbin")}
        for path, text in files.items():
            self.tree.write(path, text.encode(), executable=text.startswith("#!"))
        for path, target in rules.links.items():
            self.tree.set_link(path, target)
        for control in self._control.values():
            for template in map(parse_stanza, control.get("templates", "").split("\n\n")):
                if "Template" in template:
                    self._remember("answers", template["Template"], template.get("Default", ""))

    def configure(self, packages: Sequence[str], bwrap: str) -> dict[str, str]:
        """Run the `postinst` of each, and then their triggers. Returns why each that failed did."""
        sandbox = Sandbox(bwrap, root=self.tree.root)
        sandbox.bind(self._database.root, "/xls-database")
        sandbox.bind(self._activated, "/xls-activated", writable=True)
        failures: dict[str, str] = {}
        for package, arguments in self._steps(packages):
            if package not in failures and (problem := self._run(sandbox, package, arguments)):
                failures[package] = problem
        # Whoever runs xls must be able to read all that the scripts have made.
        readable = ["find", "/", "-xdev", "!", "-type", "l", "!", "-perm", "-u+r"]
        readable += ["-exec", "chmod", "u+rX", "{}", ";"]
        run(sandbox.command(readable, cwd="/", env={"PATH": "/usr/bin"}), env={})
        return failures

    def _steps(self, packages: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        """Each script to run and its arguments; every step depends on what those before it did."""
        order = hooks.dependencies_first(self._pin)
        for package in packages:
            self._write_status(unconfigured=order[order.index(package) :])
            yield package, ["configure", ""]
        self._write_status(unconfigured=())
        known = {name: hooks.read_hooks(name, self._control[name]) for name in order}
        pending = {one: hooks.fired(known[one], known.values(), self._listings) for one in packages}
        for _ in range(_TRIGGER_ROUNDS):
            self._activated.chmod(0o700)
            for mark in list(self._activated.iterdir()):
                trigger = mark.name.replace("%", "/")
                for package in packages:
                    pending[package].update({trigger}.intersection(known[package].interests))
                if not mark.is_dir() or mark.is_symlink():
                    mark.unlink()
            for package in packages:
                if pending[package]:
                    yield package, ["triggered", " ".join(sorted(pending[package]))]
                    pending[package].clear()

    def _write_status(self, *, unconfigured: Sequence[str]) -> None:
        stanzas = [
            f"Package: {deb.name}\n"
            f"Status: install ok {'unpacked' if deb.name in unconfigured else 'installed'}\n"
            f"Architecture: {self._target.architecture}\nVersion: {deb.version}\n\n"
            for deb in self._pin.packages
        ]
        self._database.write("status", "".join(stanzas).encode())

    def _run(self, sandbox: Sandbox, package: str, arguments: Sequence[str]) -> str:
        """What went wrong; "" if nothing did."""
        self._report.step(f"running the postinst of {package} in a sandbox ({arguments[0]})")
        env = catalog.scripts().env | {
            "DPKG_MAINTSCRIPT_ARCH": self._target.architecture,
            "DPKG_MAINTSCRIPT_NAME": "postinst",
            "DPKG_MAINTSCRIPT_PACKAGE": package,
            "SOURCE_DATE_EPOCH": str(MTIME),
        }
        script = [f"/var/lib/dpkg/info/{package}.postinst", *arguments]
        limited = ["timeout", "--verbose", "--signal=KILL", str(SECONDS), *script]
        words = ["/bin/sh", "-c", 'umask 022; exec "$@" 2>&1', "sh", *limited]
        done = run(sandbox.command(words, cwd="/", env=env), env={})
        return re.sub(r"[\x00-\x1f\x7f]", " ", done.last_words)[-300:] if done.status else ""
