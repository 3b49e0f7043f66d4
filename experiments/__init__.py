"""What the figures in the docs are measured on, beside, and by. See ``__main__.py``."""
