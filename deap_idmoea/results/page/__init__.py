"""The page of one run: its data, its template and its scripts."""
