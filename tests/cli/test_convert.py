import gzip
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from fairshed.cli import main

NAIVE = "time,usage\n01/02/2026 08:15,500\n01/02/2026 08:30,250\n"
EXPLICIT = "meter_id,start,kwh\n007,2026-01-13T08:00Z,1.5\n007,2026-01-13T09:00Z,\n"
EXPLICIT_MESSAGE = (
    '{"meter_id":"007","start":"2026-01-13T08:00:00+00:00","interval_minutes":60,"kwh":[1.5,null]}\n'
)
FLAGS = ["--stamp", "end", "--unit", "Wh", "--date-order", "dmy", "--meter-id", "home"]


@pytest.fixture
def convert(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "naive.csv").write_text(NAIVE)
    (tmp_path / "explicit.csv").write_text(EXPLICIT)
    return lambda *arguments: CliRunner().invoke(main, ["convert", *arguments])


@pytest.mark.parametrize("zone", ["Europe/Paris", "europe/paris", "+01:00", "UTC+1"])
def test_one_command_mixes_files_and_notices_stay_off_standard_output(convert, zone):
    result = convert("naive.csv", "explicit.csv", "--timezone", zone, *FLAGS)
    first, second = result.stdout.splitlines(keepends=True)
    expected = {
        "meter_id": "home",
        "start": "2026-02-01T08:00:00+01:00",
        "interval_minutes": 15,
        "kwh": [0.5, 0.25],
    }
    assert (result.exit_code, json.loads(first), second) == (0, expected, EXPLICIT_MESSAGE)
    assert (
        result.stderr == "Note: explicit.csv, line 1: the file names its meters, so --meter-id was not used\n"
    )


def test_converting_the_output_again_changes_nothing(convert, tmp_path):
    (tmp_path / "out").write_text(convert("explicit.csv").stdout)
    assert convert("out").stdout == EXPLICIT_MESSAGE


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["naive.csv", *FLAGS],
            "naive.csv, line 2: the time 2026-02-01 08:15 has no time zone or offset: pass --timezone",
        ),
        (["absent.csv"], "absent.csv: cannot be read"),
        (["naive.csv", "--timezone", "Pacific"], "must be an IANA zone"),
        (["naive.csv", "--encoding", "base64"], "must be a text encoding"),
        (["naive.csv", "--meter-id", ""], "--meter-id"),
        ([], "Missing argument"),
    ],
)
def test_bad_input_exits_2_with_the_cause(convert, arguments, words):
    result = convert(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_standard_input_may_be_a_pipe(name):
    command = [sys.executable, "-m", "fairshed", "convert", name]
    done = subprocess.run(command, input=gzip.compress(EXPLICIT.encode()), capture_output=True, check=True)
    assert done.stdout.decode() == EXPLICIT_MESSAGE


def test_a_reader_that_stops_early_causes_no_traceback(tmp_path):
    (tmp_path / "many").write_text(EXPLICIT_MESSAGE * 5_000)
    command = [sys.executable, "-m", "fairshed", "convert", tmp_path / "many"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
