"""What a model means (`basis`), and what a condition does to it (`scenario`)."""
