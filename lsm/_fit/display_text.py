"""Users' labels, made fit to show."""

from typing import Any


def shortened(label: Any, width: int = 32) -> str:
    """One printable line. The middle gives way, since like names often differ at their ends."""
    text = "".join(c if c.isprintable() else " " for c in str(label))
    if len(text) <= width:
        return text
    tail = width // 3
    return f"{text[: width - tail - 3]}...{text[-tail:]}"
