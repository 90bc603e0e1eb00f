"""Every option, stated once: a table is a dataclass, and an option is one of its fields.

Python's signatures, checks and help, the command line's flags, the application's fields, stored jobs, saved models and
the manual's tables are all made from these. Nothing heavy is imported here, so that `zoo fit --help` answers at once.
"""
