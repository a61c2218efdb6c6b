"""The `FAIRSHED_*` settings that every Kafka client shares."""

import re
import ssl
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from fairshed.broker.tokens import Endpoint, Tokens
from fairshed.messages import Topics

Upper = BeforeValidator(lambda value: value.upper() if isinstance(value, str) else value)

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:]+\]|[\w.-]+):[0-9]{1,5}")
_EXTENSION = re.compile(r"(?!auth=)[A-Za-z]+=[ -~]+")  # RFC 7628 keeps "auth" for the token
_PASSWORD_LOGIN = ("sasl_username", "sasl_password")
_OAUTH_LOGIN = ("sasl_oauth_token_url", "sasl_oauth_client_id", "sasl_oauth_client_secret")
_OAUTH_OPTIONS = ("sasl_oauth_scope", "sasl_oauth_extensions", "sasl_oauth_ca_file")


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
    sasl_mechanism: Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], Upper] = (
        "PLAIN"
    )
    sasl_username: str | None = None
    sasl_password: SecretStr | None = None
    sasl_password_file: Path | None = None
    sasl_oauth_token_url: str | None = None
    sasl_oauth_client_id: str | None = None
    sasl_oauth_client_secret: SecretStr | None = None
    sasl_oauth_client_secret_file: Path | None = None
    sasl_oauth_scope: str | None = None
    sasl_oauth_extensions: str | None = None
    sasl_oauth_ca_file: Path | None = None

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
    def client_options(self) -> dict[str, object]:
        """The keyword arguments of any aiokafka client."""
        return {
            "bootstrap_servers": self.broker.split(","),
            "client_id": "fairshed",
            "security_protocol": self.security_protocol,
            "ssl_context": self.ssl_context,
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password and self.sasl_password.get_secret_value(),
            "sasl_oauth_token_provider": self.tokens,
        }

    @cached_property
    def tokens(self) -> Tokens | None:
        if not (self.sasl_oauth_token_url and self.sasl_oauth_client_id and self.sasl_oauth_client_secret):
            return None
        endpoint = Endpoint(
            self.sasl_oauth_token_url,
            self.sasl_oauth_client_id,
            self.sasl_oauth_client_secret.get_secret_value(),
            self.sasl_oauth_scope,
            _trusting("sasl_oauth_ca_file", self.sasl_oauth_ca_file),
        )
        pairs = self.sasl_oauth_extensions.split(",") if self.sasl_oauth_extensions else []
        return Tokens(endpoint, dict(pair.strip().split("=", 1) for pair in pairs))

    @cached_property
    def ssl_context(self) -> ssl.SSLContext | None:
        if not self.security_protocol.endswith("SSL"):
            return None
        context = _trusting("ssl_ca_file", self.ssl_ca_file)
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

    @field_validator("sasl_oauth_token_url")
    @classmethod
    def _is_a_web_address(cls, value: str | None) -> str | None:
        if value is not None and not is_web_address(value):
            raise ValueError("must be an https:// or http:// URL, with no login in it")
        return value

    @field_validator("sasl_oauth_extensions")
    @classmethod
    def _is_a_list_of_extensions(cls, value: str | None) -> str | None:
        if value is not None and not all(_EXTENSION.fullmatch(pair.strip()) for pair in value.split(",")):
            raise ValueError(
                "must be name=value, or several with commas between them. A name is letters only"
            )
        return value

    @model_validator(mode="after")
    def _read_secrets_and_check_security(self) -> Self:
        for name in type(self).model_fields:
            if path := getattr(self, f"{name}_file", None):
                if name in self.model_fields_set:
                    raise ValueError(f"set {variable(name)} or {variable(name)}_FILE, not both")
                setattr(self, name, _read_secret(name, path))
        self._check_login()
        if self.ssl_context is None and (self.ssl_ca_file or self.ssl_cert_file or self.ssl_key_file):
            raise ValueError("TLS files need FAIRSHED_SECURITY_PROTOCOL=SSL or SASL_SSL")
        if self.ssl_key_file and not self.ssl_cert_file:
            raise ValueError("FAIRSHED_SSL_KEY_FILE needs FAIRSHED_SSL_CERT_FILE")
        return self

    def _check_login(self) -> None:
        """Credentials that would go unused mean that someone believes the connection to be protected."""
        given = [name for name in (*_PASSWORD_LOGIN, *_OAUTH_LOGIN, *_OAUTH_OPTIONS) if getattr(self, name)]
        uses_oauth = self.sasl_mechanism == "OAUTHBEARER"
        if not self.security_protocol.startswith("SASL"):
            if given or uses_oauth:
                raise ValueError("a SASL login needs FAIRSHED_SECURITY_PROTOCOL=SASL_SSL or SASL_PLAINTEXT")
            return
        needed, optional = (_OAUTH_LOGIN, _OAUTH_OPTIONS) if uses_oauth else (_PASSWORD_LOGIN, ())
        mechanism = f"FAIRSHED_SASL_MECHANISM={self.sasl_mechanism}"
        if unused := [variable(name) for name in given if name not in (*needed, *optional)]:
            raise ValueError(f"{mechanism} does not use {', '.join(unused)}")
        if missing := [variable(name) for name in needed if name not in given]:
            raise ValueError(f"{mechanism} needs {' and '.join(missing)}")
        _ = self.tokens  # so that a bad file of authorities stops the start


def variable(field: str) -> str:
    return f"FAIRSHED_{field.upper()}"


def is_web_address(text: str) -> bool:
    if not re.fullmatch(r"https?://[!-~]+", text):
        return False
    try:
        url = urlsplit(text)
        return bool(url.hostname) and url.port != 0 and url.username is None
    except ValueError:  # whose text would quote the URL
        return False


def _trusting(name: str, authorities: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=authorities)
    except OSError as error:
        raise ValueError(f"{variable(name)}: cannot load {authorities}: {error.strerror}") from None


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
