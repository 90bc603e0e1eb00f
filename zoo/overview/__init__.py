"""What the report, the atlas and the application all lead with, and the words for it."""
