"""A commercial building: what it learns of its fans and zones, and how it steers them. No I/O."""
