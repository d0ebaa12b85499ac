"""Rebuilds the shipped models: run each as `python -m training.NAME`."""
