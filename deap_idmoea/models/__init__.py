"""Regression models with error estimates, and model selection."""
