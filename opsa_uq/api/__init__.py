"""The Python interface. Its public names are those of `opsa_uq.__all__`."""
