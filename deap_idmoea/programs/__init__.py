"""Outside programs: templates in, logs out, folders and signals."""
