import time

from tests.cluster.market import Market

PROMISED_SECONDS = 60


def test_payouts_go_on_whichever_broker_is_killed_or_frozen(cluster, topics, start_worker):
    """With the default leases and sessions. Each broker leads some partitions, and has each role in turn."""
    market = Market(cluster.address, topics)
    cluster.create_topics(market.names, partitions=3)
    worker = start_worker(broker=cluster.proxied, warm_up=False)
    market.pay("first")
    publishers_node = cluster.coordinator_of(f"{topics.prefix}fairshed-publisher")
    for fault, node in [("kill", 1), ("kill", 2), ("kill", 3), ("freeze", publishers_node)]:
        cluster.recover()
        market.address = ",".join(
            broker.address for broker in cluster.brokers.values() if broker.node != node
        )
        struck_at = time.monotonic()
        getattr(cluster.brokers[node], fault)()
        cluster.wait_replaced(node)
        market.pay(f"{fault}-{node}", PROMISED_SECONDS - (time.monotonic() - struck_at))
        print(f"{fault} {node}: paid after {time.monotonic() - struck_at:.1f} s")
    assert "DATA LOST" not in worker.log()


def test_a_worker_warns_of_a_single_replica_on_a_larger_cluster(cluster, topics, start):
    cluster.create_topics([topics.readings, topics.events, topics.settlements, topics.dead_letters])
    assert (
        f"single replica on a larger cluster: {topics.payouts}." in start(topic_replicas=1).wait_ready().log()
    )
