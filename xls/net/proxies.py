"""Which proxy leads to a server. The variables mean what they do to curl."""

import ipaddress
import re
import urllib.parse
import urllib.request
from collections.abc import Mapping


def _is_within(address: str, network: str) -> bool:
    try:
        return ipaddress.ip_address(address) in ipaddress.ip_network(network, strict=False)
    except ValueError:
        return False


def proxy_for(url: str, own: Mapping[str, str]) -> str:
    """Its URL, or "" for none. `own`, by scheme or `scheme://host`, outranks the variables."""
    parts = urllib.parse.urlsplit(url)
    host, proxies = parts.hostname or "", {**urllib.request.getproxies(), **own}
    exceptions = re.findall(r"[^\s,]+", proxies.get("no", ""))
    by_name = {"no": ",".join(exceptions)}
    is_named = urllib.request.proxy_bypass_environment(parts.netloc, by_name)  # type: ignore[attr-defined]
    if is_named or any(_is_within(host, one) for one in exceptions):
        return ""
    for_scheme = proxies.get(parts.scheme, proxies.get("all", ""))
    proxy = proxies.get(f"{parts.scheme}://{host}") or for_scheme
    if proxy and "://" not in proxy:
        return f"http://{proxy}"
    return re.sub("^socks://", "socks4://", proxy)
