"""A match in plain words."""

from hashengine.matching.match import Match

# The highest distortion that each phrase covers.
_DEGREES = (
    (8, "not visibly degraded"),
    (25, "slightly degraded"),
    (50, "clearly degraded"),
    (100, "heavily degraded"),
)
_PHRASES = {
    "identical": "the same pixels",
    "similar": "another shot of the same scene",
    "different": "a different picture",
}


def describe(match: Match) -> str:
    """For example "cropped, mirrored and slightly degraded"."""
    words = [_PHRASES[match.relation]] if match.relation in _PHRASES else list(match.edits)
    if match.relation not in _PHRASES and match.distortion is not None:
        words.append(next(phrase for most, phrase in _DEGREES if match.distortion <= most))
    sentence = " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))
    if match.offline:
        unsure = ", so small changes cannot be ruled out" if match.relation == "edited" else ""
        return f"{sentence} (offline{unsure})"
    return sentence
