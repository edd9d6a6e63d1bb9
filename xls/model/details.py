"""What is known about an entry besides its content. The hash covers none of it."""

from typing import Literal

from msgspec.structs import replace

from xls.model.pins import Origin
from xls.model.text import escape_path
from xls.model.value import Value
from xls.model.vouchers import NOBODY, UNRECORDED, USER, Voucher

Layout = Literal["", "part", "view"]
SCRIPT = "postinst of "
"""How a note starts that is about a package's install script, and not about a file."""


class Need(Value, frozen=True):
    """Why an entry depends on another."""

    file: str
    what: str
    entry: str


class Note(Value, frozen=True):
    """A reference that leads out of the store."""

    file: str
    problem: str

    @classmethod
    def about(cls, file: str, problem: str) -> "Note":
        return cls(escape_path(file), escape_path(problem))

    def __str__(self) -> str:
        return f"{self.file}: {self.problem}"


class BuildRecord(Value, frozen=True):
    license: str
    profile: tuple[str, ...]
    system: str = ""
    sources: tuple[str, ...] = ()
    built_with: tuple[str, ...] = ()
    """Every entry that the build could see."""
    host_tools: bool = False
    sandboxed: bool = True
    features: tuple[str, ...] = ()
    cross: bool = False
    """It was built for another platform than the one that the build ran on."""
    built_by: str = ""
    """The Remote Execution server that ran the build, if one did."""


class Details(Value, frozen=True):
    origin: Origin = {}
    description: str = ""
    key: str = ""
    """Stands for all the inputs that it was made from."""
    needs: tuple[Need, ...] = ()
    notes: tuple[Note, ...] = ()
    externals: tuple[str, ...] = ()
    """The libraries, other than the C and C++ runtime, that its files take from elsewhere."""
    bundled: tuple[str, ...] = ()
    """The host libraries that were copied in."""
    build: BuildRecord | None = None
    fixed: tuple[str, ...] = ()
    """The dependencies that it names by their fixed paths in the system store."""
    platform: str = ""
    """Empty in manifests of the first release, whose entries are all for their own machine."""
    also_for: dict[str, str] = {}
    """The other platforms that these same bytes were made for, each with its believed key."""
    layout: Layout = ""
    """A part is of use only within a view, which is made of links to its parts' files."""
    voucher: Voucher | None = None
    received: bool = False
    """It came ready-made, so the rest of this is what its packer says."""
    incomplete: bool = False
    """A step in making it failed or could not run, so asking for it by name tries again."""

    @property
    def omissions(self) -> list[Note]:
        """The install scripts that failed or could not run."""
        return [note for note in self.notes if self.incomplete and note.file.startswith(SCRIPT)]

    @property
    def is_view_of_first_release(self) -> bool:
        return self.is_view and not self.layout

    @property
    def is_part(self) -> bool:
        return self._layout == "part"

    @property
    def is_view(self) -> bool:
        return self._layout == "view"

    @property
    def _layout(self) -> Layout:
        """The first release wrote no layout or voucher; both follow from its origins' fields."""
        if self.layout or "debs" not in self.origin:
            return self.layout
        return "view" if "roots" in self.origin else "part"

    @property
    def vouched_by(self) -> Voucher:
        if self.voucher:
            return self.voucher
        if self.origin.get("kind") == "folder":
            return NOBODY
        # Only what was ingested or built here names a path of this machine.
        return USER if self.origin.get("source") or self.origin.get("path") else UNRECORDED

    @property
    def believed_key(self) -> str:
        """Its key, if xls worked that out itself or a repository of the user's signed it."""
        return self.key if not self.received or self.vouched_by.is_home_wide else ""

    @property
    def believed_keys(self) -> dict[str, str]:
        """By platform."""
        return {**self.also_for, self.platform: self.believed_key}

    def is_for(self, platform: str, *, host: str) -> bool:
        return any((one or host) == platform for one in (self.platform, *self.also_for))

    def platform_nearest(self, wanted: str, *, host: str) -> str:
        """The platform that is wanted if it is for that one, and else its own."""
        return wanted if self.is_for(wanted, host=host) else self.platform or host

    def on(self, platform: str) -> "Details":
        """As a store of that platform alone would have them."""
        key = self.also_for.get(platform, self.key)
        return replace(self, platform=platform, key=key, also_for={})

    def updated_by(self, new: "Details") -> "Details":
        """The details to keep when the same content turns up again, perhaps for another platform.
        A project's package cannot make a tool of the whole home answer on a further one."""
        is_claim = new.received and not new.vouched_by.is_home_wide
        keys = self.believed_keys
        if not (is_claim and self.vouched_by.is_home_wide) or self.is_part:
            for platform, key in new.believed_keys.items():
                keys[platform] = key or keys.get(platform, "")
        kept = self._better(new)
        keys.pop(kept.platform, None)
        return replace(kept, also_for=keys)

    def _better(self, new: "Details") -> "Details":
        """The stronger voucher, and what xls has seen for itself before what a packer says."""
        if self.vouched_by.outranks(new.vouched_by):
            if new.received or not self.received or self.vouched_by.covers_origin:
                return self
            return replace(new, voucher=self.voucher)
        if new.received and not self.received:
            origin = new.origin if new.vouched_by.covers_origin else self.origin
            return replace(self, voucher=new.voucher, origin=origin)
        if new.build and new.build.cross and not (self.build and self.build.cross):
            return self  # The same bytes serve both platforms, and must go on serving this one.
        return new
