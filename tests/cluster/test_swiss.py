import gzip

from tests.support.topics import read_json, send


def test_537_real_households_settle_through_three_brokers(cluster, topics, start_worker, shared_data):
    case = shared_data / "cases/swiss"
    start_worker(broker=cluster.proxied, topic_replicas=3).wait_ready()
    readings = gzip.decompress((case / "readings.jsonl.gz").read_bytes())
    send(cluster.address, topics.readings, readings.splitlines())
    send(cluster.address, topics.events, (case / "events.jsonl").read_bytes().splitlines(), partition=0)

    [settlement] = read_json(cluster.address, topics.settlements, 1, timeout_seconds=180)
    amounts = [payout["amount_minor"] for payout in read_json(cluster.address, topics.payouts, 537)]
    assert (len(amounts), sum(amounts), settlement["total_minor"]) == (537, 108624, 108624)
