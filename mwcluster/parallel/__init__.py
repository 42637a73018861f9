"""Where a search's tasks run: in this process, on its cores, or on a cluster."""
