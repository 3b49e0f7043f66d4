"""Jobs run here, on processes, on a map or on SCOOP. Nothing here knows of optimisation."""
