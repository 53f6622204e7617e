"""What `reduce` gives its users: a network, its predictions, its guarantee and its file."""

from .guarantee import NetworkGuarantee
from .network import Network, read_network
from .parts import Parts
from .prediction import NetworkPrediction
from .ranges import box_of, limits_of, narrowed

__all__ = [
    "Network",
    "NetworkGuarantee",
    "NetworkPrediction",
    "Parts",
    "box_of",
    "limits_of",
    "narrowed",
    "read_network",
]
