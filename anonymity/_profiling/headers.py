"""What a column's name says that it holds, in any case and spelling."""

import re
import unicodedata
from enum import Enum

LONGEST_HEADER = 200  # characters that are read, which bounds the patterns' time


class Topic(Enum):
    PERSON_ID = "an id of a person"
    HOUSEHOLD_ID = "an id of a household"
    HOUSEHOLD = "a household"
    OTHER_PERSON_ID = "an id of staff or relatives"
    RECORD_ID = "a record number"
    PERSON = "a person"
    FULL_NAME = "a name"
    NAME_PART = "a part of a name"
    CONTACT = "an e-mail address or phone number"
    ADDRESS = "an address"
    COORDINATE = "a coordinate"
    FREE_TEXT = "free text"
    POSTCODE = "a postcode"
    SOME_KEY = "some id or name"


_SUBJECT = (
    "patient|patienten|paciente|pat|pt|person|personen|pers|subject|subj|participant|respondent"
    "|resp|individual|client|customer|cust|kunden?|cliente|employee|emp|mitarbeiter|student|pupil"
    "|member|user|donor|resident|citizen|applicant|beneficiary|bene|insured|subscriber|child"
    "|passenger|guest|voter|owner|holder"
)
_OTHER = (
    "doctor|dr|physician|clinician|provider|gp|nurse|surgeon|therapist|attending|arzt|teacher"
    "|manager|supervisor|interviewer|staff|mother|father|parent|spouse|partner|guardian|kin"
    "|contact|carer"
)
_KEY = "id|ids|identifier|no|nr|nbr|num|numb|number|nummer|numero|code|key|ref|uuid|guid"
_HOUSEHOLD = "household|hh|hhld|hhd|family|fam|dwelling|haushalts?|menage|hogar|huishouden"
_REGISTER = (
    "nhs|chi|medicare|medicaid|social ?security|national ?(?:insurance|identity|health)?|tax"
    "|passport|medical ?record|med ?rec|health ?card|hospital|chart|insurance|versicherten|study"
    "|personal|(?:drivers?|driving) ?(?:s )?licen[cs]e"
)
_RECORD = (
    "record|rec|encounter|enc|visit|admission|hadm|stay|episode|case|fall|claim|account|acct|card"
    "|policy|order|invoice|specimen|sample|accession|licen[cs]e|serial|device|response|badge|file"
)
_NUMBERS = (
    "mrn|ssn|nino|bsn|cpr|cpf|dni|nie|nif|curp|pesel|hetu|aadhaa?r|personnummer|fodselsnummer"
    "|u?subjid|pid|eid|[rp]b 030|passport|social ?security|codice ?fiscale|nhs"
)
_PART = (
    ""
    "(?:first|last|given|family|middle|maiden|birth|sur|fore|nick|christian|preferred|[flm])"
    " ?names?"
    "|(?:first|last) ?nm|names? ?(?:first|last|given|family)|(?:vor|nach|familien|geburts|zu)name"
    "|prenom|nom de famille|apellidos?|cognome|sobrenome|(?:voor|achter)naam"
    "|(?:for|etter|efter)na[vm]n|nazwisko|imie|initials|фамилия|имя|отчество|姓|名"
)
_NAME = "names?|nm|nom|nombre|nome|naam|navn|namn"
# Not "time" or "days", which are mostly durations, nor a visit's type or cost.
_WHEN = re.compile(
    rf"\b(date|datum|fecha|day|timestamp|wave|seq|sequence)\b|\b(visit|episode)( ?({_KEY}))?$"
)


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{text})\b")


# The first that matches counts. A space between two words may be missing, as in PATID.
_PATTERNS = {
    Topic.CONTACT: _pattern(
        "e ?mail(?: ?addr(?:ess)?)?|mail|correo|courriel|(?:tele|cell|home|work|mobile)?phone"
        f"(?: ?(?:{_KEY}))?|tel|telefon[eo]?(?:nummer)?|mobile?|cell|handy|fax"
        "|ip(?: ?addr(?:ess)?)?"
    ),
    Topic.OTHER_PERSON_ID: _pattern(f"(?:{_OTHER}) ?(?:s )?(?:{_KEY})|npi"),
    Topic.PERSON_ID: _pattern(
        f"(?:{_SUBJECT}|{_REGISTER}) ?(?:{_KEY})|id ?(?:de |of )?(?:{_SUBJECT})"
        f"|(?:{_NUMBERS})(?: ?(?:{_KEY}))?|user ?name|login"
    ),
    Topic.HOUSEHOLD_ID: _pattern(
        f"(?:{_HOUSEHOLD}) ?(?:ids?|ident(?:ifier|ification)?|key|ref|uuid|guid|serial|seq\\w*)"
        f"|(?:id|ident|identifi\\w+) ?(?:de |del |du |of )?(?:the )?(?:{_HOUSEHOLD})"
        "|hr ?hhid|[dh]b 030|[rp]x 030"  # of the CPS and of EU-SILC
    ),
    # These may also be a household's size or kind, or the number of a row.
    Topic.HOUSEHOLD: _pattern(
        f"(?:{_HOUSEHOLD}) ?(?:{_KEY})|^(?:{_HOUSEHOLD}|hid|(?:cb)?serial|serialno|h ?seq)$"
    ),
    Topic.RECORD_ID: _pattern(f"(?:{_RECORD}) ?(?:{_KEY})|iban|imei|uuid|guid|uid|vin|plate"),
    Topic.NAME_PART: _pattern(
        f"{_PART}|(?:{_SUBJECT})(?:first|last|sur)(?:name)?|^(?:first|last|given|middle|maiden)$"
        f"|(?:{_SUBJECT}) (?:first|last)$|(?:{_OTHER}) ?(?:s )?(?:{_NAME})"
    ),
    Topic.FULL_NAME: _pattern(
        f"^(?:{_NAME})$|(?:full|legal|display|{_SUBJECT}) ?(?:s )?(?:{_NAME})"
        f"|(?:{_NAME}) (?:of |de |del |du )?(?:the )?(?:{_SUBJECT}|completo|complet)|姓名|氏名|фио"
    ),
    Topic.POSTCODE: _pattern("zip ?(?:code)?|post(?:al)? ?code|plz|postleitzahl|code postal"),
    Topic.ADDRESS: _pattern(
        "(?:home|street|postal|mailing)?addr(?:ess)?(?:line)?|street|strasse|adresse?|anschrift"
        "|direccion|indirizzo|endereco|адрес|地址|住所"
    ),
    Topic.COORDINATE: _pattern(
        "(?:geo|gps|location)?(?:lat|latitude|lon|lng|long|longitude)|gps|coords?|coordinates?"
        "|easting|northing|breitengrad|langengrad|latitud|longitud"
    ),
    Topic.FREE_TEXT: _pattern(
        "notes?|comments?|remarks?|narrative|free ?text|feedback|memo|specify|verbatim"
        "|bemerkung(?:en)?|kommentare?|notizen|commentaires?|comentarios?|observaciones"
    ),
    Topic.PERSON: _pattern(f"^(?:{_SUBJECT}|{_OTHER})$"),
    Topic.SOME_KEY: _pattern(f"{_KEY}|name|account"),
}


def words_of(name: str) -> str:
    """A name as lower-case words without accents.

    >>> words_of("MRN_No"), words_of("patientID2"), words_of("Straße"), words_of("Case #")
    ('mrn no', 'patient id 2', 'strasse', 'case no')
    """
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)", " ", name)
    letters = unicodedata.normalize("NFKD", name.replace("#", " no").casefold().replace("ø", "o"))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", " ", plain).strip()


def topic_of(name: str) -> Topic | None:
    words = words_of(name[:LONGEST_HEADER])
    return next((topic for topic, pattern in _PATTERNS.items() if pattern.search(words)), None)


def is_subject(name: str) -> bool:
    """Whether a name such as `Patient` stands for the person whom a row is about."""
    return re.fullmatch(_SUBJECT, words_of(name)) is not None


def is_point_in_time(name: str) -> bool:
    """Whether numbers under a name such as `admit_date` or `visit_no` say when a row was."""
    return _WHEN.search(words_of(name[:LONGEST_HEADER])) is not None
