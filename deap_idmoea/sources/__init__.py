"""From dicts, tables and earlier runs to outcomes: read a row, locate its trial, reconcile it."""
