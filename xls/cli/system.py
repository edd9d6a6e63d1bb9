"""`xls system`: a whole machine. These all work on the system store."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from xls.cli import session
from xls.cli.changes import show_change
from xls.cli.parameters import Json, Output, argument, option, switch
from xls.cli.session import console
from xls.cli.shell import own_command

if TYPE_CHECKING:
    from xls.home import Home
    from xls.operations.system import System

group = typer.Typer(
    help="Seal, mount, activate and boot the system.\n\nExample: xls system activate"
)
Generation = Annotated[int | None, option("N", "Another than the current one.")]
Keys = Annotated[list[str], option("NAME", "A key of the system's to sign with.")]
Install = Annotated[bool, switch("--install", "Write it to its place under /etc.")]


def _system() -> "Home":
    session.flags.add("--system")
    return session.open_home()


def operations(home: "Home") -> "System":
    from xls.operations.system import System

    return System(home.store, home.envs, home.target, home.sources.toolbox.find_program)


def _print_or_install(text: str, place: str, *, install: bool) -> None:
    from xls.fs.files import write_atomically

    if install:
        write_atomically(Path(place), text.encode(), mode=0o644)
        console.step(f"wrote {place}")
    else:
        print(text, end="")


@group.command()
def image(
    output: Output,
    key: Keys,
    generation: Generation = None,
) -> None:
    """Write a generation and all that it needs as a signed image.

    Example: xls system image -o system.sqfs --key fleet
    """
    with console.working("sealing"):
        operations(_system()).seal(output, key, generation)
    console.step(f"wrote {output}")


@group.command()
def boot(
    output: Annotated[Path, option("DIR", "The folder to write to.", "--output", "-o")],
    key: Keys,
    generation: Generation = None,
    keep: Annotated[
        int | None, option("N", "Leave at most this many generations on the disk.", min=1)
    ] = None,
    free: Annotated[
        int, option("MIB", "Grow the disk until this much of it is free.", min=16, max=1 << 23)
    ] = 512,
) -> None:
    """Write a kernel, an initrd, a command line and a disk that boot a generation.

    If DIR has a disk already, the generation is added to it, and its homes and state stay.

    Example: xls system boot --key fleet -o vm
    """
    from xls.system.boot.machine import write_machine

    home = _system()
    with console.working("writing the machine"):
        numbers = write_machine(
            output,
            key,
            generation,
            keep=keep,
            free=free << 20,
            store=home.store,
            envs=home.envs,
            target=home.target,
            toolbox=home.sources.toolbox,
        )
    fallbacks = f", or else {', '.join(map(str, numbers[1:]))}" if numbers[1:] else ""
    console.step(f"wrote {output}, which boots generation {numbers[0]}{fallbacks}")


@group.command()
def mount(
    file: Annotated[Path, argument("IMAGE")],
    key: Annotated[
        list[str] | None, option("PUBLIC_KEY", "Its signer's; it is remembered.")
    ] = None,
    overlay: Annotated[bool, switch("--overlay", "Allow writes, kept in memory.")] = False,
    json: Json = False,
) -> None:
    """Verify an image, mount it at the store, and make it the next generation.

    `xls env rollback --system` switches back.

    Example: xls system mount system.sqfs --key ed25519:...
    """
    home = _system()
    with console.working("mounting"):
        change = operations(home).mount(file, key or (), overlay=overlay)
    show_change(home, change, as_json=json)


@group.command()
def activate(
    generation: Generation = None,
    init: Annotated[
        Literal["systemd", "dinit"] | None, typer.Option(help="Whose files to write.")
    ] = None,
    unit_dir: Annotated[str | None, option("DIR", "Where to write them.")] = None,
    kernel: Annotated[
        str | None, option("RELEASE", "The kernel that modules are for, or `running`.")
    ] = None,
    json: Json = False,
) -> None:
    """Bring up a generation: its image, its services' files and its kernel modules.

    The options are remembered. No service is started, and no module loaded.

    Example: xls system activate --init systemd
    """
    home = _system()
    with console.working("activating"):
        change = operations(home).activate(
            generation, init=init or "", unit_folder=unit_dir or "", kernel=kernel or ""
        )
    show_change(home, change, as_json=json)


@group.command()
def profile(install: Install = False) -> None:
    """Print the profile.d snippet that offers the system's tools to every user.

    Example: xls system profile --install
    """
    root = _system().path
    text = f"""\
# The xls system environment.
xls_bin={shlex.quote(f"{root}/system/bin")}
case ":$PATH:" in *":$xls_bin:"*) ;; *) export PATH="$xls_bin:$PATH" ;; esac
export XLS_SYSTEM_ROOT={shlex.quote(str(root))}
export MANPATH="$XLS_SYSTEM_ROOT/system/current/man:${{MANPATH-}}"
unset xls_bin
"""
    _print_or_install(text, "/etc/profile.d/xls.sh", install=install)


@group.command()
def unit(install: Install = False) -> None:
    """Print the systemd unit that runs `xls system activate` at boot.

    Example: xls system unit --install
    """
    from xls.system.services import boot_unit

    text = boot_unit(own_command(), _system().path)
    _print_or_install(text, "/etc/systemd/system/xls-activate.service", install=install)
