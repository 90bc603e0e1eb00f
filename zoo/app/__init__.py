"""The web application, which `zoo app` starts. Every number and picture in it comes from the library."""
