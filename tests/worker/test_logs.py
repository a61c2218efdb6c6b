import logging

from fairshed.worker.logs import Formatter, QuietRepeats


def record(name, message="text", created=1000.0):
    return logging.makeLogRecord({"name": name, "msg": message, "created": created, "levelname": "ERROR"})


def test_a_library_repeats_itself_only_now_and_then_and_our_own_lines_all_show():
    quiet = QuietRepeats()
    assert [quiet.filter(record("aiokafka", created=at)) for at in (1000, 1001, 1009, 1011)] == [
        True,
        False,
        False,
        True,
    ]
    assert all(quiet.filter(record("fairshed.worker.settler")) for _ in range(3))


def test_text_from_a_message_cannot_pass_for_a_log_line():
    line = Formatter(as_json=False, secrets=[]).format(record("fairshed", "a\r\n2026-01-01 INFO all is well"))
    assert line.splitlines()[1:] == ["    2026-01-01 INFO all is well"]
