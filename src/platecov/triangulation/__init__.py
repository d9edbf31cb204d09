"""The adjustment of stations and targets. It takes arrays and knows nothing of files."""
