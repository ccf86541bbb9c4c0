"""The published ways to combine inputs and to improve a sample. `propagation` picks among them."""
