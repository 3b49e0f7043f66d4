"""The problems that are measured on. Those held aside took no part in choosing the defaults."""
