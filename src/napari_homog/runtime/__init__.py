"""What every layer shares: progress, notes, threads, and the cores and memory at hand."""
