"""Event-driven settlement for demand response."""

__version__ = "0.2.0"
