"""The published colonies in plain NumPy, to be read beside the paper."""
