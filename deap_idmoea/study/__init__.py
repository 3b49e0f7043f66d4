"""Studies of problems x algorithms x seeds, and their store."""
