"""Whether two runs, or two cases of sweeps, differ by more than chance."""
