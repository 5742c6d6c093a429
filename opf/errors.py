"""The one exception that bad network data raises."""


class CaseError(ValueError):
    """A case cannot be found, cannot be read, or does not describe a valid network.

    Attributes
    ----------
    row : tuple of (str, int), or None
        The field of the network and the 0-based index at fault, such as ``("branches", 2)``.
        File readers turn it into a line number.
    """

    def __init__(self, message: str, row: tuple[str, int] | None = None) -> None:
        super().__init__(message)
        self.row = row
