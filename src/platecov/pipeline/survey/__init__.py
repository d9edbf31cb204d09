"""What a campaign folder holds for each plate, found without parsing the plates' own files."""
