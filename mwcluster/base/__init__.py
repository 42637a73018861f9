"""What every layer may use: limits, threads, atomic writes and the version."""
