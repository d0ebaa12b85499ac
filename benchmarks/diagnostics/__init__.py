"""Classifiers and codecs."""
