"""Puts a result document into words, tables and files."""
