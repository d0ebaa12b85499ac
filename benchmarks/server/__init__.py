"""The HTTP service under load and in a fleet."""
