"""Seeded imaginary people, for demos and tests. They say nothing about accuracy."""

from bioauth.simulate._person import Person

__all__ = ["Person"]
