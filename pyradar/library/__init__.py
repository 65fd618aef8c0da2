"""The public functions `read`, `process`, `compare` and `open_radar`, and what they return."""
