"""CUDA sources, installed as `gpudsp._kernels`."""
