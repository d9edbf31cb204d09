"""A camera's normal equations from its reference stars."""
