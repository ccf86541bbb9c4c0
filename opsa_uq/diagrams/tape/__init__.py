"""Decision diagrams flattened into tapes, and the kernels that run them on blocks of samples."""
