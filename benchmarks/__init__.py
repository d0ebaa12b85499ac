"""Benchmarks, a folder for each subject: run one as `python -m benchmarks NAME`."""
