"""The worker's `FAIRSHED_*` settings. docs/operations.md explains each."""

import ipaddress
import os
import re
from base64 import b64encode
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import unquote

from pydantic import Field, SecretStr, field_validator, model_validator

from fairshed import limits
from fairshed.broker.settings import BrokerSettings, SettingsError, Upper, is_web_address, variable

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

    schema_registry_url: str | None = None
    schema_registry_username: str | None = None
    schema_registry_password: SecretStr | None = None
    schema_registry_password_file: Path | None = None
    schema_registry_ca_file: Path | None = None
    output_format: Literal["json", "avro"] = "json"

    @property
    def schema_registry_login(self) -> str | None:
        password = self.schema_registry_password
        return f"{self.schema_registry_username}:{password.get_secret_value()}" if password else None

    @property
    def secrets(self) -> list[str]:
        matches = _URL_PASSWORDS.findall(self.database_url.get_secret_value())
        passwords = [password for groups in matches for password in groups if password]
        others = [secret for secret in super().secrets if secret != self.database_url.get_secret_value()]
        if login := self.schema_registry_login:
            others.append(b64encode(login.encode()).decode())  # as a proxy's error page may quote it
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

    @field_validator("schema_registry_url")
    @classmethod
    def _is_a_list_of_urls(cls, value: str | None) -> str | None:
        if value is not None and not all(is_web_address(url.strip()) for url in value.split(",")):
            raise ValueError(
                "must be an https:// or http:// URL with no login in it, or several with commas between them"
            )
        return value

    @model_validator(mode="after")
    def _registry_settings_agree(self) -> Self:
        url, user = variable("schema_registry_url"), variable("schema_registry_username")
        if bool(self.schema_registry_username) != bool(self.schema_registry_password):
            raise ValueError(f"{user} and FAIRSHED_SCHEMA_REGISTRY_PASSWORD go together")
        if self.schema_registry_url is None and self.schema_registry_username:
            raise ValueError(f"{user} needs {url}")
        if self.schema_registry_url is None and self.output_format == "avro":
            raise ValueError(f"FAIRSHED_OUTPUT_FORMAT=avro needs {url}")
        if self.schema_registry_ca_file and "https://" not in (self.schema_registry_url or ""):
            raise ValueError(f"FAIRSHED_SCHEMA_REGISTRY_CA_FILE needs an https:// {url}")
        return self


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
