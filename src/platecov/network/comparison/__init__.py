"""Two processings side by side: the plates' shifts, and the stations' Helmert transformation."""
