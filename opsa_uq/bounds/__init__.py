"""Carries the inputs' uncertainty through a program, to bounds on each output's distribution."""
