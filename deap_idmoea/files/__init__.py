"""Reading and writing files: the table reader, atomic writes, locks and format versions."""
