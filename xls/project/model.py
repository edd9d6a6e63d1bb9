"""What a project asks for, whatever files it was read from."""

from pathlib import Path

from xls.config import Setting
from xls.fs.document_limits import past_limit
from xls.model.errors import Code, XlsError
from xls.model.names import LOCK_FILE, PROJECT_FILE
from xls.model.platform import Platform
from xls.model.text import escape_path
from xls.model.value import Value
from xls.model.vouchers import Voucher
from xls.sources.remotes import Remote

MAX_REQUESTS = 1000
MAX_REQUEST_LENGTH = 1000
MAX_VARIABLE_BYTES = 131_000
"""Linux starts no program with a variable much longer."""


class Conditional(Value, frozen=True, kw_only=True):
    only_on: frozenset[str] = frozenset()
    """The words, like `linux` and `aarch64`, that must all be true of a platform."""

    def applies(self, platform: Platform) -> bool:
        return self.only_on <= {"linux", platform.machine}


class Request(Conditional, frozen=True):
    """A package and a range, as text: only its source knows their grammar."""

    name: str
    versions: str
    file: str
    """From the project's folder."""
    key: tuple[str, ...]
    """Where it stands in that file: a TOML key's parts, or the first words of a line."""
    dev: bool = False
    plugins: tuple[str, ...] = ()
    path: str = ""
    """The package file that it is, from the project's folder."""
    remarks: tuple[str, ...] = ()
    """How this falls short of what the file asks."""
    refusal: str = ""
    """Why it cannot be honoured at all."""

    @property
    def text(self) -> str:
        return f"{self.name}@{self.versions}" if self.versions.strip() else self.name

    @property
    def origin(self) -> str:
        return f"{self.file}: {' '.join(self.key)}"


class Variable(Conditional, frozen=True):
    name: str
    template: str
    """With the placeholders that only an install or a shim can fill in."""


class Patch(Value, frozen=True):
    path: str = ""
    recipe: str = ""
    version: str = ""
    deps: tuple[str, ...] = ()


class Project(Value, frozen=True):
    """For every platform. Of two requests or variables of one name, the later wins."""

    folder: Path
    files: dict[str, bytes]
    """Every file that counts, by its path from the folder. One that is absent is empty."""
    requests: tuple[Request, ...] = ()
    host: tuple[Request, ...] = ()
    variables: tuple[Variable, ...] = ()
    prefer: tuple[str, ...] = ()
    patches: dict[str, Patch] = {}
    settings: list[Setting] = []
    vendor: Remote | None = None
    warnings: tuple[str, ...] = ()
    before_edit: bytes | None = None
    """What the disk holds as `xls.toml`, if `files` has an edit that is yet to be saved."""

    def __post_init__(self) -> None:
        for count, request in enumerate((*self.requests, *self.host), 1):
            if count > MAX_REQUESTS:
                what = f"brings the project to more than {MAX_REQUESTS:,} tools"
                raise past_limit(self.folder / request.file, what)
            if len(request.text) > MAX_REQUEST_LENGTH:
                what = f"has a tool and range of more than {MAX_REQUEST_LENGTH:,} characters"
                raise past_limit(self.folder / request.file, what)
        for variable in self.variables:
            if len(variable.template.encode(errors="replace")) > MAX_VARIABLE_BYTES:
                what = f"gives {variable.name} more than {MAX_VARIABLE_BYTES:,} bytes"
                raise past_limit(self.path, what)

    @property
    def path(self) -> Path:
        return self.folder / PROJECT_FILE

    @property
    def lock_path(self) -> Path:
        return self.folder / LOCK_FILE

    @property
    def voucher(self) -> Voucher:
        return Voucher("project", escape_path(str(self.folder)))

    @property
    def version_files(self) -> tuple[str, ...]:
        """The files of other managers that stand in for an `xls.toml`."""
        return () if PROJECT_FILE in self.files else tuple(self.files)

    def requests_on(self, platform: Platform, *, dev: bool = True) -> list[Request]:
        """The tools that can be honoured, and then the development tools."""
        fitting = [one for one in self.requests if one.applies(platform) and not one.refusal]
        tools = {one.name.strip().lower(): one for one in fitting if not one.dev}
        dev_tools = {one.name.strip().lower(): one for one in fitting if one.dev and dev}
        return [*tools.values(), *dev_tools.values()]

    def host_on(self, platform: Platform) -> list[Request]:
        return list({one.name: one for one in self.host if one.applies(platform)}.values())

    def variables_on(self, platform: Platform) -> dict[str, str]:
        return {one.name: one.template for one in self.variables if one.applies(platform)}

    def require_honoured(self) -> None:
        if refused := [f"{one.origin}: {one.refusal}" for one in self.requests if one.refusal]:
            raise XlsError(
                Code.NOT_HONOURED,
                "\n  ".join(["xls cannot honour these pins:", *refused]),
                f"pin a version that `xls info NAME` lists, or write an {PROJECT_FILE}, which wins",
            )
