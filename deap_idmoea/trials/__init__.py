"""A run's evaluations: their one owner, its journal, the judge, and the record of a long run."""
