"""Quality indicators, attainment and significance: arrays in, numbers out."""
