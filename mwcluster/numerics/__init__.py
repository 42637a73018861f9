"""Numerics that more than one method needs. Public to plugins."""
