"""Turns a data set, as its publisher lays it out, into a folder with a manifest."""
