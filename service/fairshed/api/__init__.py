"""The read-only HTTP API that every worker serves."""
