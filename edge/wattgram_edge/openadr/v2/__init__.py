"""OpenADR 2.0b: XML over HTTP, pulled by the VEN."""
