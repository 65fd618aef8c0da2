"""The smooth/transient decomposition. Only the names that `pyradar` exports are public."""
