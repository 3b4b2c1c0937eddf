"""A user's own way of dispatching a site: what it sees, and how it is kept within bounds."""
