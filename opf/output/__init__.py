"""A result in files. `tables` gives the rows, which `document` and `spreadsheets` write out."""
