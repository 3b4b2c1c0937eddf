"""A commercial building, reached over BACnet/IP. Only `connection` needs the extra."""
