"""The worker's `FAIRSHED_*` settings. docs/operations.md explains each."""

import ipaddress
import os
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote

from pydantic import Field, SecretStr

from fairshed import limits
from fairshed.broker.settings import BrokerSettings, SettingsError, Upper, variable

_URL_PASSWORDS = re.compile(r"://[^:/]*:(.+)@|password=([^&]+)")


class Settings(BrokerSettings):
    database_url: SecretStr = SecretStr("sqlite:///fairshed.db")
    database_url_file: Path | None = None

    http_host: str = "127.0.0.1"
    http_port: int = Field(8080, ge=0, le=65535)
    http_token: SecretStr | None = None
    http_token_file: Path | None = None
    http_allow_anonymous: bool = False

    log_format: Literal["text", "json"] = "text"
    log_level: Annotated[Literal["DEBUG", "INFO", "WARNING", "ERROR"], Upper] = "INFO"

    settle_processes: int = Field(2, ge=1, le=256)
    settle_timeout_seconds: float = Field(3600, gt=0, le=86_400)
    settle_attempts: int = Field(5, ge=1, le=1000)
    warm_up: bool = True
    lease_seconds: float = Field(15, ge=1, le=3600)
    session_timeout_seconds: float = Field(10, ge=1, le=300)
    startup_timeout_seconds: float = Field(60, ge=0, le=86_400)
    early_message_wait_seconds: float = Field(86_400, ge=0, le=365 * 86_400)
    readings_retention_days: int | None = Field(None, gt=limits.BASELINE_LOOKBACK_DAYS, le=36_500)

    @property
    def secrets(self) -> list[str]:
        matches = _URL_PASSWORDS.findall(self.database_url.get_secret_value())
        passwords = [password for groups in matches for password in groups if password]
        others = [secret for secret in super().secrets if secret != self.database_url.get_secret_value()]
        return [*others, *passwords, *map(unquote, passwords)]

    def name_of(self, role: str) -> str:
        """The name of a consumer group or transactional id."""
        return f"{self.topic_prefix}fairshed-{role}"

    def require_safe_http(self) -> None:
        if not (self.http_token or self.http_allow_anonymous or _is_loopback(self.http_host)):
            raise SettingsError(
                f"FAIRSHED_HTTP_HOST={self.http_host} would show payouts to the network: "
                "set FAIRSHED_HTTP_TOKEN, or FAIRSHED_HTTP_ALLOW_ANONYMOUS=true behind another guard"
            )


def unknown_variables() -> list[str]:
    known = {variable(field) for field in Settings.model_fields}
    ours = (
        name for name in os.environ if name.startswith("FAIRSHED_") and not name.startswith("FAIRSHED_TEST_")
    )
    return sorted(set(ours) - known)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
