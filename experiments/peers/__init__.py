"""Other people's programs, and their published figures.

A peer's results do not depend on our search, and some take hours. So they are kept in ``recorded``,
in a file for each function. Delete a file, or a line of it, to have that measured again.
"""
