"""Kafka and PostgreSQL in containers, where a Docker engine answers."""

import shutil
import subprocess
from contextlib import contextmanager
from functools import cache

from tests.support.kafka import ONE_NODE
from tests.support.postgres import Postgres
from tests.support.waiting import free_port

KAFKA_IMAGE = "apache/kafka:4.3.2"
POSTGRES_IMAGE = "postgres:17"


@cache
def docker_answers():
    if not shutil.which("docker"):
        return False
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except subprocess.TimeoutExpired:
        return False


@contextmanager
def kafka_container():
    from testcontainers.core.container import DockerContainer
    from testcontainers.core.wait_strategies import LogMessageWaitStrategy

    port = free_port()  # the same inside and out, because the broker tells clients where to find it
    properties = {
        **ONE_NODE,
        "controller.quorum.voters": "1@127.0.0.1:9093",
        "listeners": f"PLAINTEXT://:{port},CONTROLLER://127.0.0.1:9093",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port}",
    }
    container = DockerContainer(KAFKA_IMAGE).with_bind_ports(port, port)
    for name, value in properties.items():
        container.with_env(f"KAFKA_{name.upper().replace('.', '_')}", str(value))
    with container.waiting_for(LogMessageWaitStrategy("Kafka Server started")):
        yield f"127.0.0.1:{port}"


@contextmanager
def postgres_container():
    from testcontainers.community.postgres import PostgresContainer

    with PostgresContainer(POSTGRES_IMAGE, driver=None) as container:
        yield Postgres(container.get_connection_url())
