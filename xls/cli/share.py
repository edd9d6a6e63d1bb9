"""Commands that put built packages into files and repositories."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from xls.cli.changes import describe_entry
from xls.cli.look import OneSpec
from xls.cli.output import show_json
from xls.cli.session import Json, console, open_home
from xls.cli.tools import Specs
from xls.model.report import size_text

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")]
Level = Annotated[
    int, typer.Option(metavar="N", min=1, max=22, help="The level of zstd compression.")
]
PackageFile = Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]


def _wrote(output: Path) -> None:
    console.step(f"wrote {output} ({size_text(output.stat().st_size)})")


def pack(
    spec: OneSpec,
    output: Output,
    level: Level = 9,
    no_deps: Annotated[bool, typer.Option("--no-deps", help="Leave its dependencies out.")] = False,
    json: Json = False,
) -> None:
    """Write an entry, with its dependencies inside it, as an .xcs package.

    Example: xls pack hello -o hello.xcs
    """
    from xls.workflows.finding import parse_specs
    from xls.workflows.sharing import sending

    home = open_home()
    metadata = sending.pack(
        home, parse_specs(home, [spec])[0], output, level=level, with_deps=not no_deps
    )
    show_json(metadata) if json else _wrote(output)


def inspect(file: PackageFile, json: Json = False) -> None:
    """Show a package's metadata.

    Example: xls inspect hello.xcs
    """
    from xls.share.xcs import read_metadata

    def shown(value: object) -> str:
        if isinstance(value, list):
            return " ".join(map(shown, value))
        if isinstance(value, dict):
            named = "pkg_name" in value
            return (
                f"{value['pkg_name']}@{value.get('version')}" if named else shown([*value.values()])
            )
        return "".join(char if char.isprintable() else "?" for char in str(value))

    metadata = read_metadata(file)
    if json:
        show_json(metadata)
    for key, value in () if json else metadata.items():
        print(f"{shown(key):12}{shown(value)}".rstrip())


def unpack(
    file: PackageFile, folder: Annotated[Path, typer.Argument(metavar="DIR", show_default=False)]
) -> None:
    """Unpack a package into a new folder, as it is.

    Example: xls unpack hello.xcs hello
    """
    from xls.workflows.sharing import receiving

    receiving.unpack(file, folder)


def publish(
    specs: Specs,
    to: Annotated[str, typer.Option(metavar="DIR|URL", help="A folder, or s3://BUCKET/PREFIX.")],
    key: Annotated[
        list[str], typer.Option(metavar="NAME", help="A key to sign with; repeat for more.")
    ],
    replace: Annotated[
        bool,
        typer.Option("--replace", "--force", help="Displace another build of the same version."),
    ] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what is new.")] = False,
    level: Level = 9,
    json: Json = False,
) -> None:
    """Sign entries and all that they need into a repository.

    Example: xls publish gcc@15 --to /srv/xls --key team
    """
    from xls.share.keys import Keyring
    from xls.workflows.finding import parse_specs
    from xls.workflows.sharing import sending

    home = open_home()
    publisher = sending.open_publisher(home, to, [Keyring(home.store.state).signer(k) for k in key])
    new = sending.publish(
        home, parse_specs(home, specs), publisher, level=level, replace=replace, dry_run=dry_run
    )
    if json:
        show_json({"published": list(map(describe_entry, new)), "dry_run": dry_run})
        return
    for entry in new:
        print(f"{'would publish' if dry_run else 'published'} {entry}")
    if not new:
        console.step("the repository has all of it already")


def vendor(
    folder: Annotated[Path, typer.Argument(metavar="DIR", show_default=False)], json: Json = False
) -> None:
    """Write all that the project needs as a repository, and note it in xls.toml.

    `xls install --frozen` then works with no network.

    Example: xls vendor vendor
    """
    from xls.workflows.project import Project
    from xls.workflows.sharing import sending

    key = sending.vendor(open_home(), Project.nearest(), folder)
    if json:
        show_json({"path": folder.resolve(), "key": key})
    else:
        console.step(f"xls.toml now names {folder}, which is signed with this key:")
        print(key)


def bundle(
    specs: Specs,
    output: Output,
    kind: Annotated[
        Literal["tar", "oci"], typer.Option("--format", help="A tarball, or an image.")
    ] = "tar",
) -> None:
    """Write tools as a tarball that runs wherever it is unpacked, with no xls.

    Their commands are in its bin folder.

    Example: xls bundle gcc@15 -o gcc.tar.gz
    """
    from xls.workflows.finding import parse_specs
    from xls.workflows.sharing import sending

    home = open_home()
    sending.bundle(home, parse_specs(home, specs), output, oci=kind == "oci")
    _wrote(output)
