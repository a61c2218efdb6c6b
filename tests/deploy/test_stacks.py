"""The Compose stack and the Kubernetes manifests: linted, and checked against the worker. Never run."""

import os
import shutil
import subprocess

import pytest
import yaml

from fairshed.cli import demo
from fairshed.worker.settings import Settings, unknown_variables
from tests.deploy.files import DEPLOY, load, passes
from tests.support.needs import program

COMPOSE = load("compose.yaml")
WORKERS = {name: service for name, service in COMPOSE["services"].items() if name.startswith("worker")}


@pytest.fixture
def settings_from(monkeypatch):
    def read(variables):
        for name in [name for name in os.environ if name.startswith("FAIRSHED_")]:
            monkeypatch.delenv(name)
        for name, value in {"FAIRSHED_HTTP_HOST": "0.0.0.0", **variables}.items():  # the image's default
            monkeypatch.setenv(name, value)
        assert unknown_variables() == []
        settings = Settings.load()
        settings.require_safe_http()
        return settings

    return read


def test_compose_accepts_the_stack():
    plugin = ["docker", "compose"]
    if shutil.which("docker") and subprocess.run([*plugin, "version"], capture_output=True).returncode == 0:
        passes(*plugin, "--file", DEPLOY / "compose.yaml", "config", "--quiet")
    else:
        nameless = yaml.safe_dump({key: value for key, value in COMPOSE.items() if key != "name"})
        # Compose 1 knows all of the file but its `name`.
        passes(program("docker-compose"), "--file", "-", "config", "--quiet", input=nameless, cwd=DEPLOY)


def test_the_stack_mounts_files_that_exist_and_opens_ports_on_loopback_only():
    services = COMPOSE["services"].values()
    sources = {volume.split(":")[0] for service in services for volume in service.get("volumes", [])}
    assert {source for source in sources if not (DEPLOY / source).exists()} <= set(COMPOSE["volumes"])
    assert {port.split(":")[0] for service in services for port in service.get("ports", [])} == {"127.0.0.1"}


def test_the_stacks_traffic_and_prometheus_reach_its_workers(settings_from):
    name, *arguments = COMPOSE["services"]["traffic"]["command"]
    traffic = demo.command.make_context(name, arguments).params
    targets = []
    for host, worker in WORKERS.items():
        settings = settings_from(worker["environment"])
        assert (settings.broker, settings.topic_prefix) == (traffic["broker"], traffic["topic_prefix"])
        targets.append(f"{host}:{settings.http_port}")
    (job,) = load("prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": targets}]


def test_the_manifests_fit_the_kubernetes_schemas():
    folder = DEPLOY / "kubernetes"
    listed = load("kubernetes/kustomization.yaml")["resources"]
    assert {path.name for path in folder.iterdir()} == {*listed, "kustomization.yaml"}
    output = passes(program("kubernetes-validate"), "--strict", *listed, cwd=folder)
    assert output.count("passed") == len(listed)


def test_the_pods_settings_are_the_workers_and_its_probes_use_its_port(settings_from, tmp_path):
    (container,) = load("kubernetes/deployment.yaml")["spec"]["template"]["spec"]["containers"]
    mounts = {mount["name"]: mount["mountPath"] for mount in container["volumeMounts"]}
    (tmp_path / "database-url").write_text("postgresql://fairshed@database/fairshed")
    (tmp_path / "http-token").write_text("a token that is long enough")
    variables = load("kubernetes/settings.yaml")["data"]

    settings = settings_from(
        {name: value.replace(mounts["secrets"], str(tmp_path)) for name, value in variables.items()}
    )

    assert settings.topic_replicas == 3
    assert container["ports"] == [{"name": "http", "containerPort": settings.http_port}]
    assert container["livenessProbe"]["httpGet"] == {"path": "/healthz", "port": "http"}
    assert container["readinessProbe"]["httpGet"] == {"path": "/readyz", "port": "http"}
