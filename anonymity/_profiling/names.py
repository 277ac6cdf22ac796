"""Recognise a column of people's names by the common ones among them."""

import re
from collections.abc import Sequence

from .headers import words_of

# Few of these are also places, colours or trades, which other columns would be full of.
_COMMON = frozenset(
    """
    aaron abdul adam ahmed aisha alan albert alberto alejandro alessandro alex alexander alexandra
    ali alice alicia amanda amit amy ana anders andrea andreas andrew angela anil ann anna anne
    anthony antonio arjun arthur ashley barbara ben benjamin beth betty bob brandon brenda brian
    brittany bruce bruno camille carl carla carlos carmen carol caroline catherine charles chiara
    chloe chris christian christina christine christopher claire claudia craig cynthia daniel
    daniela danielle david deborah denise dennis diana diane diego dieter dmitri donald donna
    dorothy douglas edward elena elizabeth ella emily emma eric erik erin eva fatima felix fernando
    francesco francisco francois frank gabriel gary george giovanni giulia giuseppe grace gregory
    hannah hans harry hassan heather heinz helen helga henry hiroshi hugo ian ibrahim ingrid irene
    isabel isabelle ivan jack jacob jacqueline jacques james jan jane janet jason javier jean
    jeffrey jennifer jeremy jessica joan joao joe johan johann john jonathan jorge jose josef joseph
    joshua joyce juan judith julia julie jurgen justin karen karin karl katherine kathleen keith
    kelly kenneth kevin kimberly klaus kyle larry lars laura lauren leo liam linda lisa louis louise
    luca lucas lucia lucy luis manuel marc marco margaret maria marie mario mark marta martha martin
    mary matthew megan mehmet melissa michael michel michelle miguel mohamed mohammed monica monika
    muhammad nancy natalia natalie nathan nicholas nicolas nicole nina noah olga oliver olivia omar
    oscar pablo pamela paolo patricia patrick paul paula pedro peter petra philip philippe pierre
    priya rachel rafael rahul raj raymond rebecca ricardo richard robert roberto roger ronald rosa
    ruth ryan sabine sam samantha samuel sandra sara sarah scott sean sergei sharon shirley silvia
    simon sofia sophie stefan stephanie stephen steven susan sven teresa thomas tiffany timothy tom
    tyler ursula vincent walter wei william wolfgang yuki yusuf zachary zoe

    adams allen alvarez andersen anderson andersson bailey bauer becker bennett bernard bianchi
    brooks campbell carter castillo chen clark clarke collins cooper costa cox cruz davies davis
    diaz dubois dupont durand edwards evans fernandez ferrari fischer flores garcia gomez gonzalez
    gupta gutierrez hall hansen harris hernandez hoffmann howard huang hughes ivanov jackson jansen
    jenkins jensen jimenez johansson johnson jones khan kim koch kowalski kumar larsen lee lefebvre
    lewis li liu lopez martinez meyer miller mitchell moore morales moreau moreno morgan morris
    muller murphy myers nelson nguyen nielsen nowak oliveira olsen ortiz parker patel pereira perez
    perry peterson phillips powell ramirez ramos reed reyes richardson richter rivera roberts
    robinson rodriguez rogers romero ross rossi ruiz russo sanchez sanders santos sato schmidt
    schneider schulz sharma silva singh smith stewart sullivan suzuki tanaka taylor thompson torres
    tran turner wagner walker wang ward watson weber williams wilson wright wu yang yilmaz zhang
    """.split()  # noqa: SIM905
)
_TITLES = frozenset({"mr", "mrs", "ms", "miss", "dr", "prof", "herr", "frau", "mme", "sr", "sra"})
# Hospitals, streets and schools are named after people too.
_PLACES = frozenset(
    """
    st saint san santa sao fort port lake mount new north south east west county hospital clinic
    school college center centre memorial university inc ltd llc plc group gmbh disease syndrome
    """.split()  # noqa: SIM905
)
_SHAPE = re.compile(r"[^\W\d_]+(?:[-'\u2019., ]+[^\W\d_]+){0,5}\.?")

# The list holds about half of the names in an English column, and a tenth in many other languages.
SHARE_OF_FULL_NAMES = 0.2
SHARE_OF_SINGLE_WORDS = 0.12
FEWEST_KNOWN = 2  # one could be chance
SHAPED_SHARE = 0.8  # of the values, that must look like a name at all


def are_names(values: Sequence[str]) -> bool:
    """Whether distinct `values` are likely to be the names of people."""
    shaped = [set(words_of(value).split()) for value in values if _SHAPE.fullmatch(value)]
    if len(shaped) < SHAPED_SHARE * len(values):
        return False
    known = sum(
        bool(words & _COMMON or (len(words) > 1 and words & _TITLES)) and not words & _PLACES
        for words in shaped
    )
    is_full = 2 * sum(len(words) > 1 for words in shaped) > len(shaped)
    share = SHARE_OF_FULL_NAMES if is_full else SHARE_OF_SINGLE_WORDS
    return known >= max(FEWEST_KNOWN, share * len(values))
