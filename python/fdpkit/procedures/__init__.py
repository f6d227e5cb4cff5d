"""P-values in, decisions out."""

__all__: list[str] = []
