"""Nested values in zip files, for saved results and checkpoints."""
