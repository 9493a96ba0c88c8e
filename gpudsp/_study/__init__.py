"""Many runs: sweeps over a grid of settings, and tuning."""
