"""CSV files and Excel workbooks, for data books, cut-set lists and reports."""
