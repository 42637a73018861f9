"""Overlapping modules: sparse rank-one terms that are fitted together, over a dense background.

`search.find_modules` reads from top to bottom as the method's steps.
"""
