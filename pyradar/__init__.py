"""Single heartbeats from the chest phase of an FMCW radar.

The names in `__all__` are the public interface. Sub-packages are private.
"""

from pyradar.decomposition.decomposer import Decomposer, Parts
from pyradar.decomposition.filter import Filtered, constrained_filter
from pyradar.monitor import Monitor
from pyradar.native import backend
from pyradar.results import Beat, Vitals
from pyradar.version import VERSION

__version__ = VERSION
__all__ = [
    "Beat",
    "Decomposer",
    "Filtered",
    "Monitor",
    "Parts",
    "Vitals",
    "backend",
    "constrained_filter",
]
