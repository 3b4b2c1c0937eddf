"""A CTA-2045 module: loaded only on a board that plugs into a water heater's socket."""
