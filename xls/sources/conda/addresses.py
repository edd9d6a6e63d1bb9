"""Which channels there are, and where."""

import os
import urllib.parse
import urllib.request
from pathlib import Path

from xls.config import Config
from xls.model.errors import Code, XlsError
from xls.model.value import Value
from xls.net.urls import is_folder, quote_path, redact
from xls.sources.conda import condarc

_ABOUT_DEFAULTS = (
    "`defaults` stands for Anaconda's own channels, which have terms of their own, "
    "and xls uses them only if default_channels in .condarc lists them"
)


class Channel(Value, frozen=True):
    label: str
    """As it was named, without credentials."""
    url: str

    @property
    def folder(self) -> Path | None:
        parts = urllib.parse.urlsplit(self.url)
        return Path(urllib.request.url2pathname(parts.path)) if parts.scheme == "file" else None

    def url_of(self, file: str) -> str:
        base, mark, query = self.url.partition("?")
        return f"{base.rstrip('/')}/{quote_path(file)}{mark}{query}"

    def url_in(self, subdir: str, folder: str, name: str) -> str:
        """Of a file in a `folder` that the index of `subdir` names. Only on the channel's server
        does it get the channel's password and query."""
        own = urllib.parse.urlsplit(self.url_of(f"{subdir}/"))
        relative = f"{folder.rstrip('/')}/" if folder else ""
        found = urllib.parse.urlsplit(
            urllib.parse.urljoin(own.geturl(), relative + quote_path(name))
        )
        if found.scheme not in (own.scheme, "https") and not self.folder:
            raise ValueError(f"it points to {redact(folder)}, which xls does not follow")
        if (found.scheme, _host(found)) == (own.scheme, _host(own)):
            found = found._replace(netloc=own.netloc, query=own.query)
        return found.geturl()


def _host(parts: urllib.parse.SplitResult) -> str:
    return parts.netloc.rpartition("@")[2].lower()


def channels_of(config: Config, rc: condarc.Condarc) -> list[Channel]:
    found = []
    for name in _members(_listed(config, rc), rc):
        url = config.mirrors.apply(_address(name, rc))
        try:
            urllib.parse.urlsplit(url)
        except ValueError as error:
            cause = f"the conda channel {redact(name)} is not a valid URL"
            raise XlsError(Code.BAD_SETTING, cause, "correct it") from error
        found.append(Channel(redact(name), url))
    return found


def remark_on_defaults(config: Config, rc: condarc.Condarc) -> str:
    """Empty unless that channel is asked for and passed over."""
    setting = config.each["conda.channels"]
    asked = rc.channels if setting.source == "default" else setting.value
    if "defaults" not in asked or _members(["defaults"], rc):
        return ""
    used = ", ".join(map(redact, _members(_listed(config, rc), rc)))
    return f"{_ABOUT_DEFAULTS}; using {used}"


def _members(names: list[str], rc: condarc.Condarc) -> list[str]:
    groups = {"defaults": rc.default_channels, "nodefaults": [], **rc.custom_multichannels}
    return list(dict.fromkeys(one for name in names for one in groups.get(name, [name])))


def _listed(config: Config, rc: condarc.Condarc) -> list[str]:
    """`conda.channels` if it is set, else those of `.condarc`, else the default."""
    setting = config.each["conda.channels"]
    if setting.source == "default" and _members(rc.channels, rc):
        return rc.channels
    if not _members(list(setting.value), rc):
        why = _ABOUT_DEFAULTS if "defaults" in setting.value else "the list is empty"
        cause = f"conda.channels, in {setting.place}, leaves no channel: {why}"
        raise XlsError(Code.BAD_SETTING, cause, "list names such as conda-forge, URLs or folders")
    return list(setting.value)


def _address(name: str, rc: condarc.Condarc) -> str:
    """The URL of a channel that is given as a name, a folder or a URL."""
    if mirrors := rc.mirrored_channels.get(name):
        name = mirrors[0]
    if is_folder(name):
        return Path(os.path.abspath(os.path.expanduser(name))).as_uri()
    if "://" in name:
        return name
    for start in sorted(rc.custom_channels, key=len, reverse=True):
        if f"{name}/".startswith(f"{start.rstrip('/')}/"):
            return f"{rc.custom_channels[start].rstrip('/')}/{name}"
    if rc.channel_alias:
        return f"{rc.channel_alias.rstrip('/')}/{name}"
    import rattler

    default_server = rattler.Channel("conda-forge").base_url.removesuffix("conda-forge/")
    return default_server + name
