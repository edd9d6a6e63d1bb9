"""Fetching files of Debian stable with apt-get, apart from xls and from the host's own state."""

from tests.support.command import run, write
from xls.sources.debian.mirror import SHIPPED_KEYS, host_mirror


def apt_get(folder, kind, *words):
    """Run apt-get in `folder`, with `kind` (deb or deb-src) as its only source."""
    (folder / "lists/partial").mkdir(parents=True)
    write(
        folder / "sources.list", f"{kind} [signed-by={SHIPPED_KEYS}] {host_mirror()} stable main\n"
    )
    hooks = "".join(f"#clear APT::Update::Post-Invoke{end};\n" for end in ("", "-Success"))
    settings = {
        "Dir::State::lists": folder / "lists",
        "Dir::State::status": write(folder / "status", ""),
        "Dir::Cache": folder,
        "Dir::Etc::sourcelist": folder / "sources.list",
        "Dir::Etc::sourceparts": folder / "lists/partial",
        "APT::Sandbox::User": "root",
    }
    command = ["apt-get", "-c", write(folder / "apt.conf", hooks)]
    command += [f"-o{name}={value}" for name, value in settings.items()]
    run([*command, "update"])
    run([*command, *words], cwd=folder)
