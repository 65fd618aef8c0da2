"""The C sources and their build. Not installed: they compile into `pyradar._kernels`."""
