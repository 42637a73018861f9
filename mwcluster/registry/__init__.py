"""The installed plugins: loading them, listing them, and matching their methods to data."""

from mwcluster.registry.loading import Plugin, Registry, register, registry, unregister

__all__ = ["Plugin", "Registry", "register", "registry", "unregister"]
