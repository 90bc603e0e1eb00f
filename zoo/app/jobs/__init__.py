"""What is to be fitted, where that is kept, and the processes that do it. Nothing here needs Shiny."""
