"""The released path of `wattgram_edge.trust.admin_seal`."""

from wattgram_edge.trust.admin_seal import GREETING, HEAD, NONCE, BadMessage, Seal

__all__ = ["GREETING", "HEAD", "NONCE", "BadMessage", "Seal"]
