"""A broker with listeners that demand TLS, a client certificate or a login, and that checks ACLs."""

import subprocess
from contextlib import contextmanager

from confluent_kafka.admin import (
    AclBinding,
    AdminClient,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from tests.support.kafka import QUICK_START, LocalKafka
from tests.support.needs import program
from tests.support.token_endpoint import AUDIENCE, ISSUER, make_signing_key

USER = "aggregator"
PASSWORD = "kafka,s3cret=with spaces"  # "," and "=" have a meaning in SCRAM
KEY_PASSWORD = "key-s3cret"
PASSWORD_SESSION_SECONDS = 5

LISTENERS = {"CERTIFICATE": "SSL", "LOGIN": "SASL_SSL", "BARELOGIN": "SASL_PLAINTEXT"}
_PLAIN_MODULE = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
_SCRAM_MODULE = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
_OAUTH = "org.apache.kafka.common.security.oauthbearer.OAuthBearer"


def make_certificates(folder):
    """NAME.pem and NAME.key for `ca`, `broker` (valid for 127.0.0.1 only), `client` and `stranger-ca`."""

    def issue(name, *options):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
        argv = [
            program("openssl"),
            "req",
            "-x509",
            "-days",
            "2",
            "-subj",
            f"/CN={name}",
            "-out",
            f"{name}.pem",
        ]
        subprocess.run([*argv, *key, *options], cwd=folder, check=True, capture_output=True)

    for authority in ("ca", "stranger-ca"):
        issue(authority, "-noenc", "-addext", "keyUsage=keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    issue("broker", *signed, "-noenc", "-addext", "subjectAltName=IP:127.0.0.1")
    issue("client", *signed, "-passout", f"pass:{KEY_PASSWORD}")


@contextmanager
def secure_kafka(certificates):
    """Its plain listener stays open, for the test itself.

    It ends a session when its token expires, and one with a password after a few seconds.
    """
    make_signing_key(certificates)
    keys = (certificates / "jwks.json").as_uri()
    keystore = certificates / "keystore.pem"
    keystore.write_text((certificates / "broker.key").read_text() + (certificates / "broker.pem").read_text())
    properties = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": certificates / "ca.pem",
        "listener.name.certificate.ssl.client.auth": "required",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "connections.max.reauth.ms": PASSWORD_SESSION_SECONDS * 1000,
        "listener.name.login.sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
        "sasl.oauthbearer.jwks.endpoint.url": keys,
        "sasl.oauthbearer.expected.issuer": ISSUER,
        "sasl.oauthbearer.expected.audience": AUDIENCE,
        "sasl.oauthbearer.clock.skew.seconds": 0,
        "listener.name.login.oauthbearer.sasl.jaas.config": f"{_OAUTH}LoginModule required;",
        "listener.name.login.oauthbearer.sasl.server.callback.handler.class": (
            f"{_OAUTH}ValidatorCallbackHandler"
        ),
        "listener.name.login.oauthbearer.connections.max.reauth.ms": 3_600_000,
    }
    for listener in ("login", "barelogin"):
        properties[f"listener.name.{listener}.plain.sasl.jaas.config"] = _PLAIN_MODULE
        for bits in (256, 512):
            properties[f"listener.name.{listener}.scram-sha-{bits}.sasl.jaas.config"] = _SCRAM_MODULE
    jvm_options = [*QUICK_START, f"-Dorg.apache.kafka.sasl.oauthbearer.allowed.urls={keys}"]
    with LocalKafka(properties, listeners=LISTENERS, jvm_options=jvm_options) as kafka:
        admin = AdminClient({"bootstrap.servers": kafka.address})
        for mechanism in (ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512):
            user = UserScramCredentialUpsertion(USER, ScramCredentialInfo(mechanism, 4096), PASSWORD.encode())
            admin.alter_user_scram_credentials([user])[USER].result(60)
        del admin  # or it would complain when the broker goes
        yield kafka


def grant(kafka, prefix):
    """Gives the user and the client certificate the rights that docs/kafka-security.md lists, and no more."""
    rights = [
        *[("TOPIC", prefix, operation) for operation in ("READ", "WRITE", "CREATE")],
        ("GROUP", prefix, "READ"),
        ("TRANSACTIONAL_ID", prefix, "WRITE"),
    ]
    bindings = [
        AclBinding(kind, name, "PREFIXED", principal, "*", operation, "ALLOW")
        for principal in (f"User:{USER}", "User:CN=client")
        for kind, name, operation in rights
    ]
    admin = AdminClient({"bootstrap.servers": kafka.address})
    for created in admin.create_acls(bindings).values():
        created.result(60)
