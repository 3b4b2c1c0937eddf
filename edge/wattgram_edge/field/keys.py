"""The released path of `wattgram_edge.trust.keys`."""

from wattgram_edge.trust.keys import new_site_key, read_secret, read_site_key, write_secret

__all__ = ["new_site_key", "read_secret", "read_site_key", "write_secret"]
