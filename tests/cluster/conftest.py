import pytest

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
