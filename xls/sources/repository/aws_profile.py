"""The profile that `AWS_PROFILE` names, from the files that AWS's own tools keep."""

import configparser
import os
import re
from pathlib import Path

from xls.fs.documents import decode_text, read_bytes
from xls.model.errors import Code, XlsError, suggest
from xls.model.report import Reporter

_FILES = {"AWS_CONFIG_FILE": "~/.aws/config", "AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials"}
OVERRIDES = {
    "region": ("AWS_REGION", "AWS_DEFAULT_REGION"),
    "endpoint": ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT"),
}
"""The variables that give each setting."""
_KEYS = ("access_key_id", "secret_access_key", "session_token")
_INDIRECT = ("role_arn", "sso_session", "sso_start_url", "credential_process")
_Sections = dict[str, dict[str, str]]


def _sections(path: Path) -> _Sections:
    if not os.path.exists(path):
        return {}
    parser = configparser.RawConfigParser(strict=False, inline_comment_prefixes=("#", ";"))
    text = decode_text(read_bytes(path), path)
    try:
        parser.read_string(text.replace("\xa0", " "))
    except configparser.Error:
        # The parser's message would quote the line, which may hold a secret.
        remedy = "give it only `[PROFILE]` and `NAME = VALUE` lines"
        raise XlsError(Code.BAD_FILE, f"{path} is not a valid AWS settings file", remedy) from None
    return {
        " ".join(title.replace('"', "").split()): dict(parser[title]) for title in parser.sections()
    }


def _read(name: str) -> dict[str, str]:
    """The profile's values. Those of the credentials file win."""
    paths = [
        Path(os.path.expanduser(os.environ.get(variable) or usual))
        for variable, usual in _FILES.items()
    ]
    config, credentials = map(_sections, paths)
    profiles = {title.removeprefix("profile "): values for title, values in config.items()}
    if name not in profiles and name not in credentials:
        cause = f"AWS_PROFILE is {name}, but neither {paths[0]} nor {paths[1]} has that profile"
        remedy = suggest(name, [*profiles, *credentials], "add it, or unset AWS_PROFILE")
        raise XlsError(Code.BAD_PROFILE, cause, remedy)
    values = profiles.get(name, {}) | credentials.get(name, {})
    values = {key: value.strip("\"'") for key, value in values.items()}
    for_s3 = config.get(f"services {values.get('services')}", {}).get("s3", "")
    if endpoint := re.search(r"endpoint_url\s*=\s*(\S+)", for_s3):
        values["endpoint_url"] = endpoint[1]
    return values


def _keys(name: str, values: dict[str, str], report: Reporter) -> dict[str, str]:
    if indirect := next((key for key in _INDIRECT if key in values), None):
        report.warn(
            f"the AWS profile {name} gets its keys by {indirect}, which xls does not do; "
            'to use them, run `eval "$(aws configure export-credentials --format env)"`'
        )
        return {}
    keys = {key: values[f"aws_{key}"] for key in _KEYS if values.get(f"aws_{key}")}
    is_whole = "access_key_id" in keys and "secret_access_key" in keys
    if keys and not (is_whole and all(re.fullmatch("[!-~]+", key) for key in keys.values())):
        cause = f"the keys of the AWS profile {name} are incomplete or malformed"
        remedy = "give it aws_access_key_id and aws_secret_access_key, each on a line of its own"
        raise XlsError(Code.BAD_PROFILE, cause, remedy)
    return keys


def profile_settings(report: Reporter, *, with_keys: bool) -> dict[str, str]:
    """Settings for the S3 client. As with AWS's tools, variables win over the profile."""
    if not (name := os.environ.get("AWS_PROFILE")):
        return {}
    with_keys = with_keys and not os.environ.get("AWS_ACCESS_KEY_ID")
    try:
        values = _read(name)
    except XlsError as error:
        if with_keys:
            raise
        report.warn(error.cause)
        return {}
    offered = {"region": values.get("region"), "endpoint": values.get("endpoint_url")}
    settings = {
        setting: value
        for setting, value in offered.items()
        if value and not any(map(os.environ.get, OVERRIDES[setting]))
    }
    if with_keys:
        settings |= _keys(name, values, report)
    return settings
