"""Every setting of the service and its workers. Each is the variable ``ANGIO_<NAME>``."""

import re
from urllib.parse import quote

from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from angio.cores import available_threads
from angio.errors import AngioError

_URL = re.compile(
    r"(?P<scheme>[\w+]+://)(?:(?P<user>[^:]*?)(?::(?P<password>.*))?@)?(?P<place>[^@]*)", re.DOTALL
)
_PLACE = re.compile(r"(\[[^\]]+\]|[^:/?#\[\]]*)(:[0-9]{1,5})?(/.*)?")
_QUERY = re.compile(r"\?(?=\w+=)")


class SetupError(AngioError):
    """A process cannot start as it is configured."""


class Limits(BaseModel):
    """The largest input that is accepted."""

    # Two fields of the largest size, with every digit.
    max_body_bytes: PositiveInt = 220_000_000
    max_nodes: PositiveInt = 2001
    max_steps: PositiveInt = 2_000_000
    max_samples: PositiveInt = 100_000
    max_replicas: PositiveInt = 10_000_000
    max_snapshots: PositiveInt = 128
    max_networks: PositiveInt = 1000
    max_sweep_runs: PositiveInt = 2500
    max_sweep_bytes: PositiveInt = Field(50_000_000, description="Its runs' specifications.")
    max_queued_jobs: PositiveInt = Field(10_000, description="Jobs that are queued or running.")
    max_work_seconds: PositiveInt = Field(86_400, description="Estimated, on one core, per job.")
    max_memory_mb: PositiveInt = Field(4096, description="Estimated, in one worker, per job.")


class Settings(BaseSettings, Limits):
    model_config = SettingsConfigDict(env_prefix="ANGIO_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    broker_url: SecretStr | None = None
    api_keys: SecretStr = SecretStr("")
    allowed_hosts: str = ""
    root_path: str = Field("", pattern=r"^(/[\w.~-]+)*/?$")
    database_connections: int = Field(4, ge=2)
    threads: PositiveInt | None = None
    slots: PositiveInt | None = None
    lease_seconds: PositiveFloat = 15.0
    max_attempts: PositiveInt = 3

    @classmethod
    def from_environment(cls) -> "Settings":
        try:
            return cls()
        except ValidationError as error:
            faults = (f"ANGIO_{str(e['loc'][0]).upper()}: {e['msg']}" for e in error.errors())
            raise SetupError("; ".join(faults)) from None

    @property
    def limits(self) -> Limits:
        return Limits(**{name: getattr(self, name) for name in Limits.model_fields})

    @property
    def thread_count(self) -> int:
        return self.threads or available_threads()

    @property
    def slot_count(self) -> int:
        # A second shard fills the gaps in the first, and lets a short run pass a long fit.
        return self.slots or min(self.thread_count, max(2, self.thread_count // 2))

    @property
    def keys(self) -> list[str]:
        return self.api_keys.get_secret_value().replace(",", " ").split()

    @property
    def hosts(self) -> list[str]:
        return self.allowed_hosts.lower().replace(",", " ").split()

    def url(self, name: str) -> str:
        """`name` is ``database`` or ``broker``."""
        secret: SecretStr | None = getattr(self, f"{name}_url")
        if secret is None:
            raise SetupError(
                f"Set ANGIO_{name.upper()}_URL, or use `angio serve`, which needs none."
            )
        return secret.get_secret_value()


def normalised(url: str) -> str | None:
    """The URL with its user and password percent-encoded, or None if it is not one.

    So no part of a password can be taken for a host, and logged.
    """
    head, *query = _QUERY.split(url.strip(), maxsplit=1)
    if not (parts := _URL.fullmatch(head)) or not _PLACE.fullmatch(parts["place"]):
        return None
    given = (parts[name] for name in ("user", "password") if parts[name] is not None)
    login = ":".join(quote(word, safe="%") for word in given)
    return "?".join([parts["scheme"] + (login and f"{login}@") + parts["place"], *query])
