"""The version. It is raised whenever the same capture may give different beats on replay."""

VERSION = "0.2.0"
#: A capture's header names its writer like this.
PROGRAM = f"pyradar {VERSION}"
