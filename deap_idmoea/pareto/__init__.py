"""Dominance, crowding, hypervolume improvement and subset selection: arrays in, arrays out."""
