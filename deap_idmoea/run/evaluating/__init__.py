"""Calling ``evaluate`` for the designs that a run asks for."""
