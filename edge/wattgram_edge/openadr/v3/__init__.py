"""OpenADR 3.1: JSON over HTTP, polled by the VEN."""
