"""A plate's records, and its readings, marks and placements on their way through the paper."""
