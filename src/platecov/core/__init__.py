"""The typed records, and the paper's steps on them. Library and pipeline both come through here."""
