"""One run of one problem: presets, evaluation, the journal and the result."""
