"""Star places, the air, light time and the ellipsoid."""
