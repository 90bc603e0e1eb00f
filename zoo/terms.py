"""Terms for `zoo.Model(terms=[...])`. Each may also be given as its text, such as `"season(12, by='state')"`."""

__all__: list[str] = []
