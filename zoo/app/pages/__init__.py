"""The five pages. Each module has `layout()` and `serve(input, state)`."""
