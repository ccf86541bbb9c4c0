"""Quantities as functions of the uncertain inputs, compiled to run on blocks of boxes."""
