"""Pools that run jobs: in this process, on local workers, through a ``map`` or on SCOOP."""
