"""AWS's Signature Version 4, in a request's headers, for S3."""

import hashlib
import hmac
import urllib.parse
from collections.abc import Mapping

_ALGORITHM = "AWS4-HMAC-SHA256"
_PAYLOAD = "UNSIGNED-PAYLOAD"
"""A reader checks each file by the repository's own signatures."""


def signed_headers(
    method: str, url: str, headers: Mapping[str, str], credential: str, secret: str
) -> dict[str, str]:
    """`url` has no query. `headers` are in lower case, and have `x-amz-date`. `credential` is
    `KEY_ID/DAY/REGION/s3/aws4_request`."""
    parts, scope = urllib.parse.urlsplit(url), credential.split("/")[-4:]
    covered = {**headers, "host": parts.netloc, "x-amz-content-sha256": _PAYLOAD}
    names = ";".join(sorted(covered))
    listed = "".join(f"{name}:{covered[name]}\n" for name in sorted(covered))
    request = "\n".join([method, parts.path, "", listed, names, _PAYLOAD])
    digest = hashlib.sha256(request.encode()).hexdigest()
    statement = "\n".join([_ALGORITHM, headers["x-amz-date"], "/".join(scope), digest])
    key = f"AWS4{secret}".encode()
    for part in scope:
        key = hmac.digest(key, part.encode(), "sha256")
    signature = hmac.digest(key, statement.encode(), "sha256").hex()
    fields = f"Credential={credential}, SignedHeaders={names}, Signature={signature}"
    return covered | {"Authorization": f"{_ALGORITHM} {fields}"}
