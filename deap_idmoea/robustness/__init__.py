"""``verify`` and ``center``: a design under its tolerances."""
