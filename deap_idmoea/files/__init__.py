"""Reading and writing files: the table reader, atomic writes and format versions."""
