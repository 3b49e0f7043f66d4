"""The archive and the moves of ``boundary`` and ``surrogate``, on arrays alone."""
