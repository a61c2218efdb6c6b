"""Prints schemas/openapi.json."""

import sys

from fairshed.api.app import openapi_text

sys.stdout.buffer.write(openapi_text().encode())
