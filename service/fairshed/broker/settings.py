"""The `FAIRSHED_*` settings that every Kafka client shares."""

import re
import ssl
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from fairshed.messages import Topics

Upper = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):[0-9]{1,5}")


class SettingsError(Exception):
    """Names the variable and the cause, and never its value."""


class BrokerSettings(BaseSettings):
    """A field `x_file` names a file that holds the secret `x`."""

    model_config = SettingsConfigDict(
        env_prefix="FAIRSHED_", env_ignore_empty=True, hide_input_in_errors=True
    )

    broker: str = "127.0.0.1:9092"
    topic_prefix: str = Field("", pattern=r"^[A-Za-z0-9._-]*$", max_length=200)
    create_topics: bool = True
    topic_partitions: int = Field(6, ge=1, le=10_000)
    topic_replicas: int | None = Field(None, ge=1, le=100)

    security_protocol: Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], Upper] = (
        "PLAINTEXT"
    )
    ssl_ca_file: Path | None = None
    ssl_cert_file: Path | None = None
    ssl_key_file: Path | None = None
    ssl_key_password: SecretStr | None = None
    ssl_key_password_file: Path | None = None
    sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], Upper] = "PLAIN"
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None

    @classmethod
    def load(cls, **overrides: object) -> Self:
        """Reads the environment. An override of None is left out, so flags can be passed as they are."""
        given: dict[str, Any] = {name: value for name, value in overrides.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            problems = [
                "".join(f"{variable(str(name))}: " for name in problem["loc"][:1])
                + problem["msg"].removeprefix("Value error, ")
                for problem in error.errors()
            ]
            raise SettingsError("; ".join(problems)) from None

    @property
    def topics(self) -> Topics:
        return Topics(self.topic_prefix)

    @property
    def secrets(self) -> list[str]:
        return [value.get_secret_value() for _, value in self if isinstance(value, SecretStr)]

    @property
    def client_options(self) -> dict[str, Any]:
        """The keyword arguments of any aiokafka client."""
        return {
            "bootstrap_servers": self.broker.split(","),
            "client_id": "fairshed",
            "security_protocol": self.security_protocol,
            "ssl_context": self.ssl_context,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password and self.sasl_password.get_secret_value(),
        }

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.security_protocol.endswith("SSL"):
            return None
        try:
            context = ssl.create_default_context(cafile=self.ssl_ca_file)
        except OSError as error:
            raise ValueError(
                f"FAIRSHED_SSL_CA_FILE: cannot load {self.ssl_ca_file}: {error.strerror}"
            ) from None
        if self.ssl_cert_file:
            # Never None, or OpenSSL would ask for the password on the terminal.
            password = self.ssl_key_password.get_secret_value() if self.ssl_key_password else ""
            try:
                context.load_cert_chain(self.ssl_cert_file, self.ssl_key_file, password)
            except OSError as error:
                raise ValueError(
                    "cannot load FAIRSHED_SSL_CERT_FILE with FAIRSHED_SSL_KEY_FILE and "
                    f"FAIRSHED_SSL_KEY_PASSWORD: {error.strerror}"
                ) from None
        return context

    @field_validator("broker")
    @classmethod
    def _is_a_list_of_addresses(cls, value: str) -> str:
        addresses = [address.strip() for address in value.split(",")]
        if not all(_ADDRESS.fullmatch(address) for address in addresses):
            raise ValueError("must be host:port, or several with commas between them")
        return ",".join(addresses)

    @model_validator(mode="after")
    def _read_secrets_and_check_security(self) -> Self:
        for name in type(self).model_fields:
            if path := getattr(self, f"{name}_file", None):
                if name in self.model_fields_set:
                    raise ValueError(f"set {variable(name)} or {variable(name)}_FILE, not both")
                setattr(self, name, _read_secret(name, path))
        uses_sasl = self.security_protocol.startswith("SASL")
        if uses_sasl and not (self.sasl_username and self.sasl_password):
            raise ValueError("SASL needs FAIRSHED_SASL_USERNAME and FAIRSHED_SASL_PASSWORD")
        # Credentials that would go unused mean that someone believes the connection to be protected.
        if not uses_sasl and (self.sasl_username or self.sasl_password):
            raise ValueError("SASL credentials need FAIRSHED_SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT")
        if self.ssl_context is None and (self.ssl_ca_file or self.ssl_cert_file or self.ssl_key_file):
            raise ValueError("TLS files need FAIRSHED_SECURITY_PROTOCOL=SSL or SASL_SSL")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("FAIRSHED_SSL_KEY_FILE needs FAIRSHED_SSL_CERT_FILE")
        return self


def variable(field: str) -> str:
    return f"FAIRSHED_{field.upper()}"


def _read_secret(name: str, path: Path) -> SecretStr:
    """Errors leave the path out, since it may be the secret itself, put in the wrong variable."""
    try:
        secret = path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ValueError(f"{variable(name)}_FILE: cannot read the file: {error.strerror}") from None
    except UnicodeError:
        raise ValueError(f"{variable(name)}_FILE: the file is not UTF-8 text") from None
    if not secret:
        raise ValueError(f"{variable(name)}_FILE: the file is empty")
    return SecretStr(secret)
