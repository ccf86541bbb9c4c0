"""Reads model files into the frozen model."""
