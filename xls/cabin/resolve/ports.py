"""Ports: an upstream's archive, with a `cabin.toml` laid over it."""

from pathlib import Path

from xls.cabin.manifest import tables
from xls.cabin.manifest.model import FILE, PORT, Dependency, Manifest, invalid
from xls.cabin.manifest.reader import read_manifest
from xls.cabin.manifest.semver import sort_key
from xls.cabin.observer import Observer
from xls.cabin.resolve.cache import SourceCache
from xls.cabin.resolve.registry import Archive
from xls.fs.documents import convert, parse_toml, read_bytes
from xls.fs.files import children, remove_tree
from xls.model.checksums import Checksum
from xls.model.errors import suggest
from xls.model.value import Value
from xls.net.cache import checksum_of

_BUILT_IN = Path(__file__).parents[1] / "data/ports"


class _About(Value, frozen=True):
    name: str
    version: str
    description: str = ""
    license: str = ""
    homepage: str = ""
    upstream: str = ""


class _Source(Value, frozen=True, rename=None):
    type: str
    url: str
    sha256: str
    strip_prefix: str = ""


class _Overlay(Value, frozen=True):
    manifest: str


class _Recipe(Value, frozen=True):
    port: _About
    source: _Source
    overlay: _Overlay


class Port:
    def __init__(self, folder: Path, observer: Observer) -> None:
        self.file = file = folder / "port.toml"
        observer.exists(file)
        recipe = convert(parse_toml(read_bytes(file), file), _Recipe, file)
        self.about, self._source = recipe.port, recipe.source
        url = recipe.source.url
        if recipe.source.type != "archive" or not url.startswith(("file:", "http:", "https:")):
            raise invalid(file, "source", "it is not an archive's URL", "give a file or HTTP URL")
        try:
            self.archive = Archive(Checksum.sha256(recipe.source.sha256), "tar.gz", url)
        except ValueError:
            remedy = "give 64 hex digits in lower case"
            raise invalid(file, "source.sha256", "it is not a SHA-256", remedy) from None
        (overlay,) = tables.relative_paths(file, "overlay.manifest", [recipe.overlay.manifest])
        observer.exists(overlay_file := folder / overlay)
        document = parse_toml(read_bytes(overlay_file), overlay_file)
        self.overlay = read_manifest(document, overlay_file)
        if (self.overlay.name, self.overlay.version) != (self.about.name, self.about.version):
            problem = f"it is {self.overlay}, and not the port's name and version"
            raise invalid(overlay_file, "package", problem, f"make it agree with {file.name}")

    def prepare(self, cache: SourceCache) -> Path:
        """The folder of a package."""

        def adapt(unpacked: Path) -> Path:
            folder = self._top_of(unpacked)
            remove_tree(folder / FILE)
            (folder / FILE).write_bytes(read_bytes(self.overlay.file))
            return folder

        recipe = checksum_of(self.file).digest[:8] + checksum_of(self.overlay.file).digest[:8]
        what = f"the port {self.overlay}"
        return cache.for_ports().sources(self.archive, what, variant=f"-{recipe}", adapt=adapt)

    def _top_of(self, unpacked: Path) -> Path:
        prefix = self._source.strip_prefix
        present = [path.name for path in children(unpacked) if path.is_dir()]
        if prefix and prefix.rstrip("/") not in present:
            problem = f"the archive has no folder {prefix}"
            remedy = f"its top has {', '.join(present) or 'no folder'}"
            raise invalid(self.file, "source.strip_prefix", problem, remedy)
        return unpacked / prefix


def built_in(observer: Observer) -> list[Port]:
    return [Port(folder, observer) for folder in children(_BUILT_IN)]


def find(owner: Manifest, dependency: Dependency, observer: Observer) -> Port:
    if dependency.source != PORT:
        return Port(owner.folder.joinpath(dependency.path).resolve(), observer)
    ports = built_in(observer)
    named = [port for port in ports if port.about.name == dependency.name]
    if fitting := [port for port in named if dependency.requirement.allows(port.about.version)]:
        return max(fitting, key=lambda port: sort_key(port.about.version))
    listed = ", ".join(str(port.overlay) for port in ports)
    remedy = suggest(dependency.name, {one.about.name for one in ports} - {dependency.name}, "")
    remedy = remedy or f"there is {listed}; name a recipe of your own with port-path"
    raise invalid(owner.file, dependency.key, "no built-in port fits", remedy)
