"""The released path of `wattgram_edge.trust.bundle`."""

from wattgram_edge.trust.bundle import (
    Bundle,
    new_key_pair,
    read_private_key,
    read_public_key,
    read_signed,
)

__all__ = ["Bundle", "new_key_pair", "read_private_key", "read_public_key", "read_signed"]
