"""The journal: its format, what is known from it, and whether that is still true."""
