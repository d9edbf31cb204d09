"""Tables as people save them: encodings, dialects, headers, cells and units."""
