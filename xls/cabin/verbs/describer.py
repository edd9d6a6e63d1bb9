"""`metadata`, `tree` and `explain`. They resolve nothing, and write nothing."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from msgspec.structs import asdict

from xls.cabin.manifest import model as m
from xls.cabin.manifest.conditions import PLATFORM_KEYS
from xls.cabin.manifest.model import Dependency, Flags, Target
from xls.cabin.plan import profiles
from xls.cabin.resolve import graph as g
from xls.cabin.resolve.graph import Package
from xls.cabin.settings import flags_from_variables
from xls.cabin.toolchain.tools import Tools
from xls.model.errors import Code, UsageError, XlsError, suggest
from xls.model.graphs import way_to, ways
from xls.net.urls import redact

Facts = dict[str, Any]
TOPICS = ("package", "target", "source", "feature", "build-config")


def _dependency(dependency: Dependency) -> Facts:
    facts: Facts = {"name": dependency.name, "kind": dependency.source}
    facts["dependency_kind"] = "dev" if dependency.dev else "normal"
    if dependency.path:
        facts["path"] = dependency.path
    else:
        facts["version"] = str(dependency.requirement)
    facts |= {"optional": dependency.optional, "features": dependency.features}
    facts["default_features"] = dependency.default_features
    return facts | {"target": str(dependency.condition) or None}


def _target(target: Target) -> Facts:
    return {
        "name": target.name,
        "kind": target.kind,
        "languages": [language.key for language in target.languages],
        "sources": target.sources,
        "include_dirs": target.include_dirs,
        "defines": target.defines,
        "deps": [use.name for use in target.deps],
        "required_features": target.required_features,
    }


class Describer:
    def __init__(self, tools: Tools) -> None:
        self._project, self._tools, self._graph = tools.project, tools, tools.project.graph()

    @cached_property
    def _profile(self) -> profiles.Profile:
        return profiles.choose(self._project.root, self._project.settings.profile)

    @cached_property
    def _toolchain(self) -> Facts:
        """A tool that would be taken from the store is not fetched for this, and is null."""
        found: Facts = {}
        for kind in ("cc", "cxx", "ar"):
            names, _ = self._tools.choice(kind)
            is_there = "/" in names[0] or next(self._tools.present(names), None)
            found[kind] = asdict(self._tools.tool(kind)) if is_there else None
        wrapper = self._tools.wrapper_choice
        return found | {"compiler_wrapper": wrapper and wrapper.program}

    def _configuration(self, package: Package) -> Facts:
        """Without what pkg-config would add."""
        project, features = self._project, sorted(self._graph.features.get(package.name, ()))
        facts = {**project.facts, "feature": features}
        for kind in ("cc", "cxx"):
            if tool := self._toolchain[kind]:
                facts |= {kind: [tool["family"]], f"{kind}_version": [tool["version"]]}
        flags = profiles.flags_of(package, project.root, self._profile, facts)
        flags += flags_from_variables() if package.origin == g.MEMBER else Flags()
        settled = {"features": features, "profile": asdict(self._profile)}
        settled |= {"toolchain": self._toolchain, "flags": asdict(flags)}
        text = json.dumps(settled, sort_keys=True)
        return settled | {"fingerprint": hashlib.sha256(text.encode()).hexdigest()}

    def _package(self, package: Package) -> Facts:
        manifest = package.manifest
        listed = [_dependency(one) for one in manifest.dependencies]
        return {
            "name": manifest.name,
            "version": manifest.version,
            "manifest_path": manifest.file,
            "dependencies": [one for one in listed if one["kind"] != m.SYSTEM],
            "system_dependencies": [one for one in listed if one["kind"] == m.SYSTEM],
            "targets": [_target(target) for target in manifest.targets.values()],
            "is_root": manifest is self._project.root,
            "is_primary": package.origin == g.MEMBER,
            "features": feature_table(manifest),
            "configuration": self._configuration(package),
        }

    @cached_property
    def _packages(self) -> dict[str, Package]:
        members = self._project.manifests.members
        packages = {name: Package(member, g.MEMBER) for name, member in members.items()}
        return dict(sorted((packages | self._graph.packages).items()))

    def metadata(self) -> Facts:
        project, root, manifests = self._project, self._project.root, self._project.manifests
        workspace = {
            "root": root.folder,
            "members": list(manifests.members),
            "default_members": manifests.default_members,
            "excluded_members": manifests.excluded,
            "selected_packages": [member.name for member in project.selected],
        }
        names = profiles.available(root)
        pins = [asdict(pin) for pin in project.lock.package] if project.lock else []
        files = [{"path": one.path, "source": one.provenance} for one in project.settings.files]
        return {
            "workspace": workspace,
            "packages": list(map(self._package, self._packages.values())),
            "lockfile": project.lock and {"path": project.lock_path, "packages": pins},
            "target_platform": {key: next(iter(project.facts[key])) for key in PLATFORM_KEYS},
            "profiles": {
                "selected": asdict(self._profile),
                "available": names,
                "definitions": {name: asdict(profiles.choose(root, name)) for name in names},
            },
            "toolchain": self._toolchain,
            "config": {"loaded_files": files, "build_dir": project.settings.build_dir},
            "patches": [
                {"package": name, "path": patch.folder, "provenance": patch.provenance}
                for name, patch in sorted(project.patches.items())
            ],
            "source_replacements": [
                {
                    "original": redact(one.original.written),
                    "replacement": redact(one.replacement.written),
                    "provenance": one.provenance,
                }
                for one in project.settings.replacements
            ],
            "ports": [one.name for one in self._packages.values() if one.origin == g.PORTED],
        }

    def tree(self) -> list[Facts]:
        graph = self._graph

        def branch(name: str, edge: str | None, seen: set[str]) -> Facts:
            package, repeated = graph.packages[name], name in seen
            seen.add(name)
            below = [] if repeated else [branch(one, "normal", seen) for one in graph.below(name)]
            node = {"name": name, "version": package.manifest.version, "edge_kind": edge}
            return node | {"source": package.origin, "repeated": repeated, "children": below}

        return [branch(root.name, None, set()) for root in graph.roots]

    def explain(self, topic: str, name: str) -> Facts:
        if topic not in TOPICS:
            raise UsageError(f"{topic!r} cannot be explained", f"use one of {', '.join(TOPICS)}")
        if topic == "target":
            return self._explain_target(name)
        if topic == "feature":
            return self._explain_feature(name)
        asked = {one.name for _, one in self._graph.unresolved}
        if name in asked and topic in ("package", "source"):
            lock = self._project.lock
            version = lock.pins[name].version if lock and name in lock.pins else None
            about = {"name": name, "version": version, "source": g.REGISTRY}
        else:
            package = self._known(name)
            about = {"name": name, "version": package.manifest.version, "source": package.origin}
            about["manifest_path"] = str(package.manifest.file)
        if topic == "build-config":
            return {"name": name} | self._configuration(package)
        return about if topic == "source" else about | {"paths": self._paths(name)}

    def _known(self, name: str) -> Package:
        if name not in self._packages:
            remedy = suggest(name, self._packages, "`xls cabin tree` shows the packages")
            raise XlsError(
                Code.NO_PACKAGE, f"the project has no local package called {name}", remedy
            )
        return self._packages[name]

    def _paths(self, name: str) -> list[list[str]]:
        """From each root, a shortest way by each package that needs it directly."""
        edges = {owner: [one.name for one in live] for owner, live in self._graph.edges.items()}
        paths = []
        for root in self._graph.roots:
            before = ways([root.name], edges)
            paths += [[name]] if root.name == name else []
            for user in sorted(one for one in before if name in edges.get(one, ())):
                paths.append([*way_to(user, before), name])
        return paths

    def _explain_target(self, name: str) -> Facts:
        every = {
            f"{package.name}:{target.name}": target
            for package in self._graph.packages.values()
            for target in package.manifest.targets.values()
        }
        labels = [label for label, target in every.items() if name in (label, target.name)]
        if len(labels) > 1:
            raise XlsError(Code.NO_TARGET, f"several targets are called {name}", f"try {labels[0]}")
        if not labels:
            remedy = suggest(name, [one.name for one in every.values()], "check its name")
            raise XlsError(Code.NO_TARGET, f"there is no target called {name}", remedy)
        return {"package": labels[0].partition(":")[0]} | _target(every[labels[0]])

    def _explain_feature(self, name: str) -> Facts:
        owner, slash, feature = name.rpartition("/")
        if not slash:
            raise UsageError(f"{name} names no package", "write PACKAGE/FEATURE")
        features = self._known(owner).manifest.features
        if feature not in features:
            remedy = suggest(feature, features, f"it has {', '.join(features) or 'none'}")
            raise XlsError(Code.NO_FEATURE, f"{owner} has no feature called {feature}", remedy)
        enabled = feature in self._graph.features.get(owner, ())
        return {
            "package": owner,
            "feature": feature,
            "enabled": enabled,
            "implies": features[feature],
        }


def feature_table(manifest: m.Manifest) -> Facts:
    others = {name: one for name, one in sorted(manifest.features.items()) if name != "default"}
    return {"default": manifest.features.get("default", ()), "features": others}


def tree_lines(node: Facts, first: str = "", rest: str = "") -> Iterator[str]:
    edge = f" [{node['edge_kind']}]" if node["edge_kind"] else ""
    again = " (*)" if node["repeated"] else ""
    yield f"{first}{node['name']} v{node['version']}{edge} ({node['source']}){again}"
    for child in node["children"]:
        corner, line = ("└── ", "    ") if child is node["children"][-1] else ("├── ", "│   ")
        yield from tree_lines(child, rest + corner, rest + line)


def outline(facts: Facts, indent: str = "") -> Iterator[str]:
    """The same facts as the JSON, for people."""
    for key, value in facts.items():
        items = value if isinstance(value, list | tuple) else [value]
        if value is None or not items:
            continue
        if not isinstance(items[0], dict | list):
            words = (str(item).lower() if isinstance(item, bool) else str(item) for item in items)
            yield f"{indent}{key}: {' '.join(words)}"
            continue
        yield f"{indent}{key}:"
        for item in items:
            if isinstance(item, dict):
                yield from outline(item, indent + "  ")
            else:
                yield f"{indent}  {' -> '.join(item)}"
