"""The serial console. docs/upkeep.md is its manual."""
