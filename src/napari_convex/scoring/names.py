"""What can be scored. The command's help reads this, so it imports nothing."""

PROMPTS = (
    "curve",
    "box",
    "landmarks",
    "scribbles",
    "hidden",
    "click",
    "corrected",
    "best3",
    "nested",
    "find",
)
IN_VOLUMES = ("click", "corrected", "best3", "find")
"""The others are drawn on a plane."""
PER_IMAGE = 3


def prompts_in(text: str) -> tuple[str, ...]:
    """The names in a list with commas, in the table's order."""
    words = {word.strip() for word in text.split(",")}
    if unknown := sorted(words - set(PROMPTS)):
        raise ValueError(f"--prompts has {unknown[0]!r}. Choose among {','.join(PROMPTS)}.")
    return tuple(name for name in PROMPTS if name in words)
