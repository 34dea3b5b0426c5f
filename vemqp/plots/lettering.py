"""Users' names in pictures."""

from matplotlib import font_manager, rcParams


def literal(text: str) -> str:
    """`text`, protected from being read as mathematics."""
    return text.replace("$", r"\$")


def families_for(text: str) -> list[str]:
    """The usual font, and then installed ones for those letters of `text` that it lacks."""
    families = list(rcParams["font.family"])
    missing = _lacking(font_manager.findfont(font_manager.FontProperties()), set(text) - {"\n"})
    for font in font_manager.fontManager.ttflist:
        if not missing:
            break
        # "Last Resort" has a placeholder for every letter.
        plain = (font.style, font.weight) == ("normal", 400) and "Last" not in font.name
        if plain and (left := _lacking(font.fname, missing)) != missing:
            families, missing = [*families, font.name], left
    return families


def _lacking(font_file: str, letters: set[str]) -> set[str]:
    try:
        font = font_manager.get_font(font_file)
    except (OSError, RuntimeError):  # it was removed, or it has only bitmaps
        return letters
    return {letter for letter in letters if not font.get_char_index(ord(letter))}
