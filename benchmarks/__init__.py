"""Scripts that measure speed and accuracy. It is a package so that the tests find it before any other of this name."""
