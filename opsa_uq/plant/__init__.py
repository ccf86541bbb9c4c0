"""What a model means (`basis`), what a condition does to it (`scenario`), and its compiled form."""
