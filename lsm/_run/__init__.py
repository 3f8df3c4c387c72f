"""`sample`: threads, progress and checkpoints."""
