"""The released path of `wattgram_edge.service.web_config`."""

from wattgram_edge.service.web_config import WebConfig, is_loopback

__all__ = ["WebConfig", "is_loopback"]
