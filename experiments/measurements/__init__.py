"""A function for each table in the docs. It takes the ``Jobs``, and returns the table's rows."""
