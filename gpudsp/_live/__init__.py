"""A real shift: feeds and pilots' events in, and orders, a page and a record out."""
