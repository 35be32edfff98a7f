"""How much may be searched for over the web at once."""

from preserve.model.text import clean
from preserve.web.refusals import RefusalError

MOST_WORDS = 12


def search_words(given: str) -> str:
    words = clean(given.replace("\0", " "))
    if max(len(words.split()), words.count("*")) > MOST_WORDS:
        raise RefusalError(400, f"Search for at most {MOST_WORDS} words at a time.")
    return words
