"""What a plugin implements and sees. docs/plugins.md describes it."""
