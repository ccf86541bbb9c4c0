"""Boolean logic compiled to decision diagrams, cut sets and tapes. It knows nothing of MEF."""
