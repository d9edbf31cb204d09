"""From directions to paths, stations and blocks. It takes arrays, and knows nothing of files."""
