import pytest

from tests.cluster.market import QUICK, Market
from tests.support.kafka_cluster import KafkaCluster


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
