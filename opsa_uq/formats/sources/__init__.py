"""Reads what is known about the numbers: study files, data books, MEF attributes and Python."""
