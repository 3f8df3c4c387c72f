"""The names and defaults of stored fits and checkpoints, which outlive those in the code."""
