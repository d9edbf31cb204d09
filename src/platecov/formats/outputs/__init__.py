"""The files under results/: their writers, and the readers of those that are read again."""
