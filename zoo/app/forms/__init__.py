"""Forms, each a list of fields. The browser sends a whole form at once, so the server never sees half a change."""
