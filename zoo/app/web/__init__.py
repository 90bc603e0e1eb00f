"""The server: its guard, and the routes for whatever is too slow or too large for Shiny's websocket."""
