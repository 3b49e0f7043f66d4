"""Numbers, plurals, file names and shell commands as text."""
