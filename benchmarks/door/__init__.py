"""The door controller."""
