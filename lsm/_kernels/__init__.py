"""Compiled code. It sees arrays and numbers only, and imports nothing from the layers above."""
