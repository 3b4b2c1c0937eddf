"""Keys, and what they sign or seal. The gateway and a technician's tools both use these."""
