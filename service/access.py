"""Who may call: holders of a key if there are keys, and never another site's page."""

import ipaddress
import secrets
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.backend import BackendDep
from service.problems import Problem

_bearer = HTTPBearer(auto_error=False, description="Needed only if ANGIO_API_KEYS is set.")


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def _refuse_other_sites(request: Request) -> None:
    headers = request.headers
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    # A proxy may rewrite Host, so the browser's own verdict comes first.
    is_foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    follows_a_link = request.method == "GET" and headers.get("sec-fetch-dest") == "document"
    if (is_foreign and site != "same-origin") or (site == "cross-site" and not follows_a_link):
        raise Problem(403, "Requests from pages on other sites are refused.")


def _refuse_unknown_names(request: Request, allowed: list[str]) -> None:
    """Another site can point its own name at this machine (DNS rebinding), but not an address."""
    try:
        name = urlsplit(f"//{request.headers.get('host', 'localhost')}").hostname or ""
    except ValueError:
        name = ""
    if name != "localhost" and name not in allowed and _address(name) is None:
        raise Problem(403, "This host name is not in ANGIO_ALLOWED_HOSTS, and no API key is set.")


async def guard(
    request: Request,
    backend: BackendDep,
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> None:
    _refuse_other_sites(request)
    if not (keys := backend.settings.keys):
        _refuse_unknown_names(request, backend.settings.hosts)
        return
    given = (credentials.credentials if credentials else "").encode()
    if not any(secrets.compare_digest(given, key.encode()) for key in keys):
        detail = "The API key is wrong." if given else "Send an API key: Authorization: Bearer KEY."
        raise Problem(401, detail, {"WWW-Authenticate": "Bearer"})
