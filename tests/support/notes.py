"""What a pattern records of how it was read."""

import re


def noted(pattern, message):
    assert re.search(message, "; ".join(pattern.info["notes"])), pattern.info["notes"]
    return pattern
