"""`auto`: choose the members for the data, validate them out of sample, and stack the good ones.

The commands read this module as they start, so it loads no large library.
"""

NAME = "auto"
# It needs few windows, and shares one set of weights among all series.
COMBINER = "stacking"


def is_auto(members: object) -> bool:
    """Whether this value of the setting `members` asks for `auto`."""
    words = members.split(",") if isinstance(members, str) else members
    if not isinstance(words, list | tuple) or NAME not in (str(word).strip() for word in words):
        return False
    if len(words) > 1:
        raise ValueError(
            f"{NAME} chooses its own members, so it stands alone. Give just {NAME!r}, or name "
            "each member or preset that you want, such as 'pretrained,trees,npts'."
        )
    return True
