"""Phrases that warnings, errors and summaries share."""


def count_of_people(count: int, singular: str = "", plural: str = "") -> str:
    """With the word that follows it, if that depends on the number.

    >>> count_of_people(1), count_of_people(1200, "is", "are")
    ('1 person', '1,200 people are')
    """
    return (f"1 person {singular}" if count == 1 else f"{count:,} people {plural}").rstrip()
