"""Which reading counts at each instant."""
