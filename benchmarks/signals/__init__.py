"""Readers, beat detection and the quality gates."""
