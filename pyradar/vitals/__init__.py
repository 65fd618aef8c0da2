"""From samples to beats and vitals. Private, but for what `pyradar` exports."""
