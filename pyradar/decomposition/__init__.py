"""The smooth/transient decomposition. Private, but for what `pyradar` exports."""
