"""Other libraries' algorithms as a study's baselines. Each library is an optional extra."""
