"""A simulated fleet beside other programs: in a HELICS federation, or in real time."""
