"""Draws as a labelled tree: alignment, storage, diagnostics and prediction."""
