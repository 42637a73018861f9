"""The record of a fit, and its views as frames and as text."""
