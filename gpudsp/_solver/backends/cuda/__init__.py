"""Host code of the CUDA back end."""
