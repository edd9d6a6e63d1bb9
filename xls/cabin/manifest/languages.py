"""The two languages, their files and their standards."""

from xls.model.value import Value


class Language(Value, frozen=True):
    key: str
    """As in `c-standard` and `cxx-standard`."""
    title: str
    compiler: str
    """Its key in `[toolchain]`."""
    standards: tuple[str, ...]
    """Oldest first."""
    fallback: str
    """The standard of a manifest that declares none."""

    def rank(self, standard: str) -> int:
        return self.standards.index(SYNONYMS.get(standard, standard))


C = Language("c", "C", "cc", ("c89", "c99", "c11", "c17", "c23"), "c11")
CXX = Language(
    "cxx", "C++", "cxx", ("c++98", "c++11", "c++14", "c++17", "c++20", "c++23", "c++26"), "c++17"
)
LANGUAGES = (C, CXX)
SYNONYMS = {"c90": "c89", "c++03": "c++98"}
SOURCE_SUFFIXES = {".c": C} | dict.fromkeys((".cc", ".cpp", ".cxx", ".c++", ".C"), CXX)
HEADER_SUFFIXES = (".h", ".hh", ".hpp", ".hxx")
INCLUDED_SUFFIXES = (*HEADER_SUFFIXES, ".inc", ".inl", ".ipp", ".tcc", ".tpp", ".def")

_DRAFTS = {
    "c23": ("c2x", {"gcc": 14, "clang": 18}),
    "c++20": ("c++2a", {"gcc": 10, "clang": 10}),
    "c++23": ("c++2b", {"gcc": 11, "clang": 17}),
}
"""A standard's earlier name, and the release from which each compiler knows the final one."""


def language_of(source: str) -> Language:
    return SOURCE_SUFFIXES[source[source.rindex(".") :]]


def is_code(name: str) -> bool:
    return name.endswith((*SOURCE_SUFFIXES, *HEADER_SUFFIXES))


def standard_flag(standard: str, *, gnu: bool, family: str, major: int) -> str:
    draft, known_from = _DRAFTS.get(standard, (standard, {}))
    name = draft if major < known_from.get(family, 0) else standard
    return f"-std=gnu{name[1:]}" if gnu else f"-std={name}"
