"""Strength, loads and one file per failure mechanism."""
