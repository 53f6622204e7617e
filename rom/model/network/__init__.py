"""What `reduce` gives its users: a network, its predictions, its guarantee and its file."""

from .guarantee import NetworkGuarantee, Promise, certify, with_changing
from .network import Network, read_network
from .parts import Parts
from .prediction import NetworkPrediction
from .ranges import box_of, limits_of, narrowed

__all__ = [
    "Network",
    "NetworkGuarantee",
    "NetworkPrediction",
    "Parts",
    "Promise",
    "box_of",
    "certify",
    "limits_of",
    "narrowed",
    "read_network",
    "with_changing",
]
