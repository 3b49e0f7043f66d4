"""Atomic writes, locks, strict JSON and format versions."""
