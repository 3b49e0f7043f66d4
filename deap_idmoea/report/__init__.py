"""A study's verdicts and page."""
