"""The decorator that marks a plugin's hooks."""

import pluggy

hookimpl = pluggy.HookimplMarker("mwcluster")
"""Marks a function of a plugin's module as a hook, such as `mwcluster_methods`."""
