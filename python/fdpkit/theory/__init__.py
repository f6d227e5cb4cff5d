"""Models in; moments, laws and draws out."""

__all__: list[str] = []
