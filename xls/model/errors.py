"""The one kind of error that users see, and the list of its codes."""

from collections.abc import Iterable
from enum import StrEnum


class Code(StrEnum):
    """Every code in an `error[code]`, the C programs' too. Scripts rely on the strings."""

    meaning: str

    def __new__(cls, text: str, meaning: str = "") -> "Code":
        code = str.__new__(cls, text)
        code._value_, code.meaning = text, meaning
        return code

    __repr__ = str.__repr__  # To the Python API a code is a string.

    BAD_ARCHIVE = "bad-archive", "An archive is cut off or damaged."
    BAD_DISK = "bad-disk", "A machine's disk image is damaged."
    BAD_ELF = "bad-elf", "A file begins like ELF but is not valid."
    BAD_ENTRY = "bad-entry", "The text is not the name of a store entry."
    BAD_FILE = "bad-file", "A file's syntax, or one of its values, is wrong."
    BAD_HOME = "bad-home", "The home's path cannot be used."
    BAD_IMAGE = "bad-image", "A SquashFS image is malformed or unsafe."
    BAD_INDEX = "bad-index", "A registry's index is malformed."
    BAD_KEY = "bad-key", "A signing key is malformed."
    BAD_LOCK = "bad-lock", "The lockfile is malformed."
    BAD_MANIFEST = "bad-manifest", "A value in a Cabin manifest is wrong."
    BAD_NAME = "bad-name", "A name breaks the rules for its kind."
    BAD_OUTPUT = "bad-output", "The output folder cannot be used."
    BAD_PACKAGE = "bad-package", "A package is malformed or unsafe."
    BAD_PATCH = "bad-patch", "A patch does not stand in for its package."
    BAD_PLACEHOLDER = "bad-placeholder", "A placeholder is not closed."
    BAD_PROFILE = "bad-profile", "An AWS profile cannot be used."
    BAD_RECIPE = "bad-recipe", "A recipe is malformed."
    BAD_REMOTE = "bad-remote", "A build server's address is malformed."
    BAD_REPOSITORY = "bad-repository", "A repository's address is malformed."
    BAD_REQUIREMENT = "bad-requirement", "A PyPI requirement cannot be followed."
    BAD_SERVICE = "bad-service", "A service cannot be set up as declared."
    BAD_SETTING = "bad-setting", "A setting has a value that it cannot take."
    BAD_SOURCE = "bad-source", "What is to be ingested contains the home."
    BAD_SPEC = "bad-spec", "A request or a range is malformed."
    BAD_TEXT = "bad-text", "Text holds a NUL or is not UTF-8."
    BAD_VARIABLE = "bad-variable", "A variable's name is malformed."
    BAD_VERSION = "bad-version", "A version is malformed."
    BUILD_FAILED = "build-failed", "A step of a build failed."
    BUSY = "busy", "Other publishers keep changing the repository."
    CANNOT_BOOT = "cannot-boot", "A program that makes a boot image failed."
    CANNOT_COMPILE = "cannot-compile", "xls's C programs could not be compiled."
    CANNOT_PACK = "cannot-pack", "mksquashfs could not make a package."
    CANNOT_RELOCATE = "cannot-relocate", "A file cannot be changed safely."
    CANNOT_RUN = "cannot-run", "A program could not be started, or crashed."
    CHANGED = "changed", "Something else changed the file meanwhile."
    CHECK_FAILED = "check-failed", "A tool failed its recipe's check."
    CHECKSUM = "checksum", "A file does not have the expected checksum."
    CLOCK = "clock", "A signed index is dated in the future."
    COMMAND_CLASH = "command-clash", "Two packages give the same command."
    CONFLICT = "conflict", "No versions meet all requirements together."
    CYCLE = "cycle", "Things depend on each other in a circle."
    DAMAGED = "damaged", "Stored or published data is damaged."
    DAMAGED_ENTRY = "damaged-entry", "An entry's own records are damaged."
    DAMAGED_TABLE = "damaged-table", "A shim cannot read its table."
    DEPMOD = "depmod", "depmod could not index the kernel's modules."
    DISK_FULL = "disk-full", "The disk or the quota is full."
    DISK_IN_USE = "disk-in-use", "A running machine holds the disk image."
    DROPPED = "dropped", "The registry no longer has a locked file."
    EMPTY = "empty", "The generation has no tools."
    EMPTY_OUTPUT = "empty-output", "A build put no files into an output."
    EXISTS = "exists", "What is to be made exists already."
    EXPIRED = "expired", "A signed index is past its date."
    GIT = "git", "git could not fetch a recipe's source."
    HOME_TOO_LONG = "home-too-long", "The home's path does not fit into a file."
    HOST_REQUIREMENT = "host-requirement", "The host lacks what the project needs."
    INDEX = "index", "The store's index cannot be written."
    INTERNAL = "internal", "A fault in xls itself."
    INVALID_OUTPUT = "invalid-output", "A build would not work once installed."
    IO = "io", "A file could not be read or written."
    KERNEL_CLASH = "kernel-clash", "The system has more than one kernel."
    KEY_EXISTS = "key-exists", "A key of that name exists already."
    KILLED = "killed", "One of xls's own processes was killed."
    LOCKED = "locked", "The lockfile would have to change, and may not."
    MEMORY = "memory", "There is not enough memory."
    MEND = "mend", "An entry's paths could not be rewritten."
    MISSING_ENTRY = "missing-entry", "An entry has gone from the store."
    MISSING_INTERPRETER = "missing-interpreter", "A program's loader is absent."
    MOUNT = "mount", "A file system could not be mounted or unmounted."
    MOVED_HOME = "moved-home", "The home has moved, and could not be mended."
    NEEDS_EMULATOR = "needs-emulator", "Another platform's programs must run."
    NETWORK = "network", "A server cannot be reached, or fails to answer."
    NEWER_FORMAT = "newer-format", "A newer xls wrote this data."
    NO_BUILD = "no-build", "No build folder was kept for the recipe."
    NO_CHECKSUM = "no-checksum", "A recipe's download has no checksum."
    NO_COMMAND = "no-command", "There is no such command."
    NO_ENV = "no-env", "There is no such environment."
    NO_EXTRA = "no-extra", "The PyPI package has no such extra."
    NO_FEATURE = "no-feature", "The package has no such feature."
    NO_GENERATION = "no-generation", "The environment has no such generation."
    NO_HOME = "no-home", "The shim is not inside an xls home."
    NO_KERNEL = "no-kernel", "The system has no kernel."
    NO_KEY = "no-key", "There is no such key."
    NO_LIBRARY = "no-library", "A Cabin project's system library is absent."
    NO_LOCKS = "no-locks", "The file system has no locks."
    NO_MANIFEST = "no-manifest", "There is no Cabin manifest."
    NO_PACKAGE = "no-package", "No source has a package of that name."
    NO_PROJECT = "no-project", "There is no project here or above."
    NO_PYTHON = "no-python", "No source offers a Python for a PyPI tool."
    NO_REGISTRY = "no-registry", "A Cabin registry is not at its address."
    NO_REMOTE = "no-remote", "This xls has no gRPC client."
    NO_REPOSITORY = "no-repository", "There is no such repository."
    NO_S3 = "no-s3", "This xls has no S3 client."
    NO_SANDBOX = "no-sandbox", "The host does not allow a sandbox."
    NO_SHELL_HOOK = "no-shell-hook", "The shell has not loaded xls's hook."
    NO_SOURCE = "no-source", "The file, folder or recipe does not exist."
    NO_TARGET = "no-target", "The Cabin project has no such target."
    NO_TOOL = "no-tool", "A tool that Cabin needs cannot be found."
    NO_VERSION = "no-version", "No version of the package fits the range."
    NO_WHEEL = "no-wheel", "No wheel fits the platform."
    NOT_ACTIVE = "not-active", "No environment is active."
    NOT_BUILT = "not-built", "This copy of xls lacks one of its C programs."
    NOT_FORMATTED = "not-formatted", "clang-format would change some files."
    NOT_FOUND = "not-found", "The server has nothing at that address."
    NOT_HONOURED = "not-honoured", "A version file asks for what xls lacks."
    NOT_IN_REGISTRY = "not-in-registry", "An npm dependency lies elsewhere."
    NOT_INSTALLED = "not-installed", "The package is not installed."
    NOT_NEEDED = "not-needed", "No installed tool needs that package."
    NOT_ON_NPM = "not-on-npm", "The npm registry has no such package."
    NOT_OURS = "not-ours", "xls will not replace what it did not make."
    NOT_PINNED = "not-pinned", "The entry is not pinned."
    NOT_PORTABLE = "not-portable", "The entry works only at its present path."
    NOT_REPRODUCIBLE = "not-reproducible", "Two builds of a recipe differ."
    NOT_TIDY = "not-tidy", "clang-tidy has found errors."
    NOT_YOUR_HOME = "not-your-home", "The home belongs to another user."
    NOTHING_TO_PIN = "nothing-to-pin", "What was named needs no pin."
    NPM = "npm", "npm failed, or has no version for this Node."
    OFFLINE = "offline", "A download is needed, and downloads are off."
    OPEN_FILES = "open-files", "The limit on open files is too low."
    PERMISSION = "permission", "Access to a file is denied."
    PLATFORM = "platform", "The package or the command is for another platform."
    READ_ONLY_HOME = "read-only-home", "The home cannot be written."
    REDIRECT = "redirect", "A server redirects where xls does not follow."
    REMOTE_CORRUPT = "remote-corrupt", "A build server sent damaged data."
    REMOTE_DENIED = "remote-denied", "A build server refuses the credentials."
    REMOTE_REFUSED = "remote-refused", "A build server would not run the build."
    REMOTE_UNREACHABLE = "remote-unreachable", "A build server does not answer."
    REPLAY = "replay", "A repository's index is older than one seen before."
    REPOSITORY = "repository", "A repository cannot be read, and is not cached."
    RESERVED_NAME = "reserved-name", "A package uses a name that xls reserves."
    SCRIPT_FAILED = "script-failed", "A package's install script failed."
    SERVICE_CLASH = "service-clash", "Two services have the same name."
    SIGNATURE = "signature", "No trusted key has signed the data."
    SOURCE_OFF = "source-off", "The source is switched off in the settings."
    SPECIAL_FILE = "special-file", "A tree holds a device, FIFO or socket."
    STALE_PROJECT = "stale-project", "The project has changed since its install."
    TEST_FAILED = "test-failed", "A Cabin project's tests failed."
    TOO_COMPLEX = "too-complex", "The search for versions was given up."
    TOO_DEEP = "too-deep", "A file or an answer is nested too deeply."
    TOO_LARGE = "too-large", "A file or an answer is past its limit."
    UNHEALTHY = "unhealthy", "`xls doctor` has found problems."
    UNINSTALLABLE = "uninstallable", "A package's dependencies cannot be met."
    UNKNOWN_KEY = "unknown-key", "A file or a command names an unknown key."
    UNKNOWN_PLACEHOLDER = "unknown-placeholder", "No placeholder has that name."
    UNREADABLE = "unreadable", "A file cannot be read."
    UNRESOLVED_LIBRARY = "unresolved-library", "A needed library is nowhere."
    UNSAFE_PATH = "unsafe-path", "A path leads outside its tree."
    UNSUPPORTED_ARCHIVE = "unsupported-archive", "xls lacks an archive's feature."
    USAGE = "usage", "The command line is wrong."
    WRONG_KERNEL = "wrong-kernel", "A module was built for another kernel."


class XlsError(Exception):
    """A failure with a stable code, its cause, and what to do about it."""

    status = 1

    def __init__(self, code: Code, cause: str, remedy: str) -> None:
        super().__init__(cause)
        self.code = code
        self.cause = cause
        self.remedy = remedy

    def __reduce__(self) -> tuple[type["XlsError"], tuple[Code, str, str]]:
        return XlsError, (self.code, self.cause, self.remedy)


class UsageError(XlsError):
    """The command line itself is wrong."""

    status = 2

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(Code.USAGE, cause, remedy)


def check_format(what: object, found: object, known: int) -> None:
    """Refuse data whose format version is newer than this release reads. One that is no number is
    left to whoever reads the rest."""
    if isinstance(found, int) and found > known:
        raise XlsError(
            Code.NEWER_FORMAT,
            f"{what} has format version {found}, and this xls reads up to {known}",
            "upgrade xls",
        )


def nearest(word: str, known: Iterable[str], *, limit: int = 3) -> list[str]:
    """The known words that `word` is most likely a slip for, best first."""
    import difflib

    word = word.lower()
    close = sorted({other for other in known if abs(len(other) - len(word)) <= 3})
    slips = [other for other in close if _one_slip_apart(word, other)]
    similar = difflib.get_close_matches(word, close, n=limit, cutoff=0.7)
    return list(dict.fromkeys([*slips, *similar]))[:limit]


def _one_slip_apart(word: str, other: str) -> bool:
    """One key typed for another, however often (gxx, gcc), or the same letters out of order."""
    if len(word) != len(other) or word[:1] != other[:1]:
        return False
    wrong = {pair for pair in zip(word, other, strict=True) if pair[0] != pair[1]}
    return len(wrong) <= 1 or sorted(word) == sorted(other)


def suggest(word: str, known: Iterable[str], otherwise: str) -> str:
    """A remedy that offers near words if there are any."""
    near = nearest(word, known)
    return f"did you mean {' or '.join(near)}?" if near else otherwise
