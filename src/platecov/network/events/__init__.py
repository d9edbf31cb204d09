"""One event before any adjustment: its stray points, first clocks and first path."""
