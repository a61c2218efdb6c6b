"""An event as one self-contained HTML page. No I/O beyond its own templates, and no clock."""

from fairshed.statement.inputs import Answer, Entry, Statement
from fairshed.statement.page import render

__all__ = ["Answer", "Entry", "Statement", "render"]
