"""A person's name is any text. Its folder has a name of our own making, which is safe on every system."""

import hashlib
import re
import unicodedata

from bci_stream.errors import InputError
from bci_stream.files import printable

MOST_CHARACTERS = 100
_SLUG_CHARACTERS = 24
_UNSHOWABLE = ("Cc", "Cs")  # control characters, and bytes that were not text
_DIRECTION_OVERRIDES = re.compile("[\u202a-\u202e\u2066-\u2069]")


def tidy_name(name: str) -> str:
    """As it is shown: with single spaces, and each accented letter in one form."""
    tidy = unicodedata.normalize("NFC", " ".join(name.split()))
    if not any(letter.isprintable() for letter in tidy):
        raise InputError("The person's name is empty. Give a name or a code, such as P01.")
    if len(tidy) > MOST_CHARACTERS:
        raise InputError(f"The person's name has {len(tidy)} characters. Give at most {MOST_CHARACTERS}.")
    if _DIRECTION_OVERRIDES.search(tidy) or any(unicodedata.category(each) in _UNSHOWABLE for each in tidy):
        raise InputError(f"The name '{printable(tidy)}' has characters that cannot be shown. Type it again.")
    return tidy


def name_key(name: str) -> str:
    """Equal for names that differ only in case or spacing, which are one person's on every disk."""
    return unicodedata.normalize("NFC", tidy_name(name).casefold())


def file_stem(text: str, identity: str) -> str:
    """Lower-case ASCII that recalls `text`, and a hash of `identity` that tells similar ones apart.

    The hash also keeps it from being a name that Windows reserves, such as NUL.
    """
    letters = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode().lower()
    slug = re.sub("[^a-z0-9]+", "-", letters)[:_SLUG_CHARACTERS].strip("-")
    return f"{slug or 'x'}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"
