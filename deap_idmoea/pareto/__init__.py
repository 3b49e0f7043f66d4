"""Dominance, crowding, hypervolume gain and thinning: arrays in, arrays out."""
