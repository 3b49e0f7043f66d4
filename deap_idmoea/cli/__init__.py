"""The ``idmoea`` command: argument parsing and printing."""
