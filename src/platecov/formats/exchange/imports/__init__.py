"""Other programs' files, turned into a campaign folder."""
