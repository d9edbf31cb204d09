"""Helpers, and the independent routes to the expected values."""
