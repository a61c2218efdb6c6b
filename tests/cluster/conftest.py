import pytest

from tests.cluster.market import QUICK, Market
from tests.support.kafka_cluster import KafkaCluster


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One test process has the three brokers, and another works on the rest meanwhile."""
    for item in items:
        item.add_marker(
            pytest.mark.xdist_group("cluster" if "cluster" in item.fixturenames else item.path.stem)
        )


@pytest.fixture(scope="session")
def shared_cluster(local_kafka):
    with KafkaCluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster):
    """Three brokers, whole at the start of each test, whatever the last one did to them."""
    shared_cluster.recover()
    return shared_cluster


@pytest.fixture
def market(cluster, topics):
    return Market(cluster.address, topics)


@pytest.fixture
def start(cluster, start_worker):
    """Starts a worker on the cluster, with short leases and sessions."""
    return lambda **settings: start_worker(**{"broker": cluster.proxied, **QUICK, **settings})
