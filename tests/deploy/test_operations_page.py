"""docs/operations.md lists every setting, metric and alert, and nothing that is gone."""

import re

from pydantic import SecretStr

from fairshed.messages import Topics
from fairshed.store.database import Database
from fairshed.store.migrations import migrate
from fairshed.worker.metrics import Metrics
from fairshed.worker.settings import Settings
from tests.deploy.files import ROOT, alert_rules

PAGE = (ROOT / "docs/operations.md").read_text()


def second_column(name_pattern):
    """Of the table rows that start with such names, by name."""
    rows = re.findall(rf"^\| ((?:`{name_pattern}`(?:, )?)+) \| (.*?) \|", PAGE, re.MULTILINE)
    return {name: cell for names, cell in rows for name in re.findall(name_pattern, names)}


def as_documented(default):
    if isinstance(default, SecretStr):
        default = default.get_secret_value()
    if default is None or default == "":
        return "none"
    return f"`{str(default).lower() if isinstance(default, bool) else default}`"


def test_every_setting_is_listed_with_its_default():
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    # A secret's file shares the secret's row.
    expected = {
        f"FAIRSHED_{name.upper()}": as_documented(defaults.get(name.removesuffix("_file"), default))
        for name, default in defaults.items()
    }
    assert second_column(r"FAIRSHED_\w+") == expected


def test_every_metric_is_listed_with_its_type(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'fairshed.db'}")
    migrate(database)
    families = list(Metrics(database, Topics()).registry.collect())
    database.close()
    assert second_column(r"fairshed_\w+") == {
        family.name + ("_total" if family.type == "counter" else ""): family.type
        for family in families
        if family.name.startswith("fairshed_")
    }


def test_every_alert_is_listed_with_its_severity():
    assert second_column(r"Fairshed\w+") == {
        rule["alert"]: rule["labels"]["severity"] for rule in alert_rules()
    }
