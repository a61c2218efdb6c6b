"""The alerts and the dashboard, on a real Prometheus that scrapes a real worker."""

import http.client
import json
import math
import re
from contextlib import closing
from pathlib import Path
from urllib.parse import urlencode

import pytest
import yaml

from fairshed.demo.traffic import GeneratedEvent
from fairshed.messages import Topics
from tests.deploy.files import DEPLOY, alert_rules, load, passes
from tests.support.needs import program
from tests.support.process import Process
from tests.support.topics import read, send, unique_prefix
from tests.support.waiting import free_port
from tests.support.worker import Worker

RULE_TESTS = Path(__file__).with_name("alerts_test.yml")
DASHBOARD = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


class Prometheus(Process):
    """Runs the shipped configuration, but on one worker and more often."""

    def __init__(self, folder, worker):
        config = load("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{worker.port}"]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        self.port = free_port()
        options = ["--config.file=prometheus.yml", "--storage.tsdb.path=series"]
        argv = [program("prometheus"), *options, f"--web.listen-address=127.0.0.1:{self.port}"]
        super().__init__(argv, folder / "prometheus.log", cwd=folder)

    def query(self, expression):
        """The series that have a number. Empty until Prometheus has started."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)) as connection:
            try:
                connection.request("GET", f"/api/v1/query?{urlencode({'query': expression})}")
            except ConnectionError:
                return []
            response = connection.getresponse()
            if response.status == 503:
                return []
            answer = json.load(response)
        assert answer["status"] == "success", answer
        return [series for series in answer["data"]["result"] if math.isfinite(float(series["value"][1]))]

    def wait_query(self, expression):
        return self.wait_for(lambda: self.query(expression), f"data for {expression}", 30)


@pytest.fixture(scope="module")
def watched(broker, tmp_path_factory):
    """Prometheus has seen a worker settle one event, hold another and refuse a record."""
    folder, topics = tmp_path_factory.mktemp("monitoring"), Topics(unique_prefix())
    event, unmetered = GeneratedEvent(participants=30), GeneratedEvent("dark", 2, id_prefix="dark-")
    with (
        Worker(folder, broker=broker, topic_prefix=topics.prefix) as worker,
        closing(Prometheus(folder, worker)) as prometheus,
    ):
        worker.wait_ready()
        prometheus.wait_query("fairshed_store_up == 1")  # a rate needs a sample from before
        send(broker, topics.readings, [*event.readings(), b"not JSON"])
        send(broker, topics.events, [*event.events(), *unmetered.events()])
        settlements = [record.json() for record in read(broker, topics.settlements, 2, timeout_seconds=180)]
        prometheus.wait_query("fairshed_close_to_payout_seconds_count == 1")
        yield worker, prometheus, {settlement["status"]: settlement for settlement in settlements}


def test_promtool_accepts_the_configuration_and_its_rules():
    passes(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")


def test_every_alert_has_a_rule_test_that_fires_it_and_one_that_does_not():
    checks = [
        check for test in yaml.safe_load(RULE_TESTS.read_text())["tests"] for check in test["alert_rule_test"]
    ]
    expected = {(rule["alert"], fires) for rule in alert_rules() for fires in (True, False)}
    assert {(check["alertname"], bool(check["exp_alerts"])) for check in checks} == expected
    passes(program("promtool"), "test", "rules", RULE_TESTS)


def test_promtool_finds_the_workers_metrics_clean(watched):
    worker, _, _ = watched
    text = worker.get("/metrics").text
    assert "\nfairshed_estimator_variance " in text
    passes(program("promtool"), "check", "metrics", input=text)


def test_the_dashboard_leads_with_the_published_variance(watched):
    _, prometheus, settlements = watched
    (series,) = prometheus.wait_query(_filled_in(QUERIES[0]))
    assert float(series["value"][1]) == pytest.approx(settlements["settled"]["variance_sum"])
    assert settlements["settled"]["variance_sum"] > 0


def test_every_dashboard_query_returns_data(watched):
    worker, prometheus, _ = watched
    has_process_metrics = "process_resident_memory_bytes" in worker.metrics()  # only Linux has
    for query in QUERIES:
        if has_process_metrics or "fairshed_" in query:
            assert prometheus.wait_query(_filled_in(query))
    (jobs,) = [variable for variable in DASHBOARD["templating"]["list"] if variable["name"] == "job"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", jobs["query"]).groups()
    assert [series["metric"][label] for series in prometheus.query(metric)] == ["fairshed"]


def test_alerts_select_series_and_labels_that_the_worker_exports(watched):
    _, prometheus, _ = watched
    for rule in alert_rules():
        (selector,) = re.findall(r"\b(?:fairshed_\w+|up)\b(?:\{.*?\})?", rule["expr"])
        labels = prometheus.wait_query(selector)[0]["metric"]
        assert set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])) <= set(labels)


def test_a_held_event_and_a_dead_letter_fire_their_alerts_and_no_other(watched):
    _, prometheus, _ = watched
    expected = {"FairshedEventHeld", "FairshedDeadLetters"}
    for name in expected:
        prometheus.wait_query(f'ALERTS{{alertname="{name}", alertstate="firing"}}')
    assert {
        alert["metric"]["alertname"] for alert in prometheus.query('ALERTS{alertstate="firing"}')
    } == expected


def _filled_in(query):
    """As Grafana would send it."""
    return query.replace("$job", "fairshed").replace("$__rate_interval", "1m")
