"""The search for gross errors. Each module returns decisions, and changes nothing."""
