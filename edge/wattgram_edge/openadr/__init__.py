"""Makes a gateway or a coordinator a VEN: the client of a utility's OpenADR server, its VTN."""
