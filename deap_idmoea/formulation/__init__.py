"""Design problems: variables, constraints, adapters and loading."""
