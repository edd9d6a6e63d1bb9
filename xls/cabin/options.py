"""What the command line has asked for."""

from pathlib import Path

from xls.model.value import Value


class Options(Value, frozen=True):
    """Most are named for their flags. A verb has only some of them."""

    start: Path | None = None
    """No flag: the project's folder, for `xls build`. If that is a member's, it is selected."""
    manifest_path: Path | None = None
    workspace: bool = False
    package: list[str] | None = None
    default_members: bool = False
    exclude: list[str] | None = None
    features: list[str] | None = None
    all_features: bool = False
    no_default_features: bool = False
    profile: str | None = None
    release: bool = False
    cc: str | None = None
    cxx: str | None = None
    ar: str | None = None
    compiler_wrapper: str | None = None
    no_compiler_wrapper: bool = False
    index_path: Path | None = None
    index_url: str | None = None
    offline: bool = False
    no_patches: bool = False
    locked: bool = False
    frozen: bool = False
    build_dir: Path | None = None
    cache_dir: Path | None = None
    jobs: int | None = None
    verbose: int = 0
    quiet: bool = False
    color: str | None = None
