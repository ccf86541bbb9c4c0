"""Gives a model its meaning: turns targets, and changes to them, into terms."""
