"""Small tools of geometry and statistics that belong to no subject."""
