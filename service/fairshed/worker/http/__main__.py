"""Prints schemas/openapi.json."""

import sys

from fairshed.worker.http import openapi

sys.stdout.buffer.write(openapi.text().encode())
