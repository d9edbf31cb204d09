"""A simulated campaign, with its truth."""
