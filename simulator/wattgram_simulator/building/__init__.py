"""The office under the shipped control: in simulated time, or served over BACnet."""
