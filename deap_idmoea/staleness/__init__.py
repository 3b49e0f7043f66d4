"""Whether stored outcomes are still true of today's simulator."""
