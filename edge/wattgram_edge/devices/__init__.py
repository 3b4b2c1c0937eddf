"""What a device is to the decisions, and the shipped controller set up for those with no board."""
