"""From Boolean logic to decision diagrams, to tapes, to a program that runs on many boxes."""
