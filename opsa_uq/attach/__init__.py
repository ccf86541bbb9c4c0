"""Attaches what is known about the numbers to a model."""
