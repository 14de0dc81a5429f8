"""Data tables: reading text files and workbooks as people write them."""
