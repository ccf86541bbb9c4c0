"""Importance sampling: draws levels where a mean or a posterior lies, and weighs them back."""
