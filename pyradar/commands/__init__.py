"""The command line, a module per command. Private: use the `pyradar` command."""
