"""The page of one run: its sentences, its data and its scripts."""
