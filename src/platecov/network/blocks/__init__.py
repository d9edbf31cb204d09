"""A few simultaneous, corrected directions of each plate, for another program to adjust."""
