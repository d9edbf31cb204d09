"""Readers of the files in a campaign folder. They never write."""
