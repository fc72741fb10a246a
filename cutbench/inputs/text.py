"""Turning the bytes of a user's file into text."""


def decoded(content: bytes) -> str:
    """By its byte-order mark, or else by the first of UTF-8, Windows-1252 and Latin-1 that fits."""
    from bs4 import UnicodeDammit  # slow to import, and most calls from Python read no file

    # Libraries that judge by letter frequencies misread short files. This one only tries the encodings in turn.
    # It would log a warning for an empty file.
    return UnicodeDammit(content or b"\n", user_encodings=["utf-8", "windows-1252", "latin-1"]).unicode_markup or ""
