"""Accuracy, time and memory, beside each installed peer. Run `python -m benchmarks --help`."""
