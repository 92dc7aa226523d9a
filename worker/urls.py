"""Servers' addresses, read so that no part of a password can be taken for a host and logged."""

import re
from urllib.parse import quote

_URL = re.compile(
    r"(?P<scheme>[\w+]+://)(?:(?P<user>[^:]*?)(?::(?P<password>.*))?@)?(?P<place>[^@]*)", re.DOTALL
)
_PLACE = re.compile(r"(\[[^\]]+\]|[^:/?#\[\]]*)(:[0-9]{1,5})?(/.*)?")
_QUERY = re.compile(r"\?(?=\w+=)")


def normalised(url: str) -> str | None:
    """The URL with its user and password percent-encoded, or None if it is not one."""
    head, *query = _QUERY.split(url.strip(), maxsplit=1)
    if not (parts := _URL.fullmatch(head)) or not _PLACE.fullmatch(parts["place"]):
        return None
    given = (parts[name] for name in ("user", "password") if parts[name] is not None)
    login = ":".join(quote(word, safe="%") for word in given)
    return "?".join([parts["scheme"] + (login and f"{login}@") + parts["place"], *query])
