"""What a method or a criterion says of itself in a paper's methods section."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Account:
    """Words for `Result.procedure`, and the works that they cite.

    Args:
        text: For a method or a criterion, a phrase that can follow "by".
        references: One full reference for each work that the text cites.

    Examples:
        >>> paper = "Lloyd, S. (1982). Least squares quantization in PCM."
        >>> mw.Account("k-means (Lloyd 1982)", (paper,)).text
        'k-means (Lloyd 1982)'
    """

    text: str
    references: tuple[str, ...] = ()
