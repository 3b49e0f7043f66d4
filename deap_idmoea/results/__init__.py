"""What a run found: the result, its designs, its files and its page."""
