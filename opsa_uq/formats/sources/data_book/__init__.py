"""Data books: spreadsheets with one row for each input."""
