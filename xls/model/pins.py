"""Pins: how to get the same bytes again. Each source defines its own kinds."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import msgspec

from xls.model.specs import Spec
from xls.model.value import Value

Origin = dict[str, Any]
"""A pin as a manifest holds it. Only its source knows the fields besides `kind`."""


class Pin(Value, frozen=True, tag_field="kind"):
    """A tagged value. Code outside its source asks these methods, and reads none of its fields."""

    from_registry: ClassVar[bool] = False
    """Whether anyone can make the entry from this pin alone."""
    root_variable: ClassVar[str] = ""
    """The variable in which a project's commands expect to find the entry's folder."""
    can_share: ClassVar[bool] = False
    """Whether its source may put it in one root with other tools; see `abilities.Sharing`."""
    is_ingredient: ClassVar[bool] = False
    """Whether its entry is one that tools are made from, and that nobody asks for."""

    def as_origin(self) -> Origin:
        origin: Origin = msgspec.json.decode(msgspec.json.encode(self))
        return origin | {"format": self.format()} if self.format() > 1 else origin

    def format(self) -> int:
        """The lowest format of lockfile and manifest that may hold it. A release that knows only
        earlier formats then refuses the file, where it would have misread the pin."""
        return 1

    def label(self) -> str:
        """Where it comes from, for people."""
        return str(self.__struct_config__.tag)

    def scheme(self) -> str:
        """What stands before the colon in a SPEC that means it; "" if only its bare name does."""
        return ""

    def extras(self) -> tuple[str, ...]:
        """The optional parts that it was asked for with, sorted."""
        return ()

    def provides(self, extras: tuple[str, ...]) -> bool:
        """Whether it answers a SPEC that has these in its brackets."""
        return extras == self.extras()

    def package_called(self, name: str) -> Spec:
        """The SPEC of any version of it, given the store's name for it."""
        return Spec(name, scheme=self.scheme())

    def publisher(self) -> str:
        """Who publishes it, if the catalogue says that this is not the tool's own project."""
        return ""

    def runtime(self) -> str:
        """The distribution release whose C library it is built for, if there is one."""
        return ""

    def runs_on(self) -> tuple[Spec, ...]:
        """The tools that its entry is bound to. Like those of a build, they need not be the
        versions that the environment has."""
        return ()

    def built_with(self) -> tuple[Spec, ...]:
        """The tools that are needed besides those, and only while its entry is made."""
        return ()

    def host(self) -> str:
        """The name of the tool that it is a module for, and whose runtime it must share."""
        return ""

    def is_adapted(self) -> bool:
        """Whether it has been changed to fit the other tools of some environment."""
        return False

    def fellows(self) -> Sequence[str]:
        """The source's names of the requests that share its root, or none if it is alone."""
        return ()

    def among(self, present: Sequence["Pin"]) -> "Pin":
        """As it is once those of its fellows have gone that are not `present`."""
        return self

    def other_versions(self) -> Sequence[str]:
        """Longer spellings of its version, which a SPEC may give exactly."""
        return ()

    def members(self) -> Mapping[str, Sequence[str]]:
        """The source's packages that it holds, each with those that it depends on."""
        return {}

    def top_members(self) -> Sequence[str]:
        """The members that were asked for."""
        return ()

    def addresses(self) -> Sequence[str]:
        """What it was made from, for a package's metadata."""
        return ()

    def public(self) -> Self:
        """Without the paths of this machine."""
        return self

    def gives_same(self, other: "Pin") -> bool:
        return self == other


def format_of(origin: Origin) -> int:
    """`Pin.format` of a pin that is written out."""
    needed = origin.get("format")
    return needed if isinstance(needed, int) else 1


class RegistryPin(Pin, frozen=True, kw_only=True):
    """A package that is asked for as `SCHEME:NAME`, or that provides a tool of the catalogue."""

    registry_scheme: ClassVar[str]

    catalog: bool = False
    """Whether it stands for the catalogue's tool of the entry's name."""
    third_party: str = ""

    def scheme(self) -> str:
        return "" if self.catalog else self.registry_scheme

    def publisher(self) -> str:
        return self.third_party


class Fittable(Pin, frozen=True):
    """A closure with a C library of its own, which can be fitted to an environment's other tools.
    Each method leaves out of account the pins of other sources that it cannot use."""

    def c_library(self) -> str:
        """The version of the one that it runs on; "0" if it has none."""
        raise NotImplementedError

    def is_interpreter(self) -> bool:
        """Whether its programs load compiled modules."""
        raise NotImplementedError

    def on_c_library_of(self, donor: "Fittable | None") -> Self:
        """With None, on its own again."""
        raise NotImplementedError

    def could_add_to(self, other: "Fittable") -> bool:
        """False if it is no add-on of `other`, whatever files it has."""
        raise NotImplementedError

    def joined_add_ons(self) -> Sequence[str]:
        raise NotImplementedError

    def joining(self, add_ons: Sequence["Fittable"]) -> Self:
        """With just these add-ons."""
        raise NotImplementedError


class Alternative(Value, frozen=True):
    """A link that several packages may offer. The highest priority wins."""

    link: str
    target: str
    priority: int


class PartPin(Pin, frozen=True):
    """The origin of a part: one package of a closure, or several that need each other."""

    def offered_links(self) -> Sequence[Alternative]:
        raise NotImplementedError

    def merged(self, others: Sequence[Self]) -> Self:
        raise NotImplementedError


class ReadyMade(Pin, frozen=True, tag="store"):
    """An entry that is known by its hash alone: it can be fetched, and not made."""

    suite: str = ""

    def runtime(self) -> str:
        return self.suite
