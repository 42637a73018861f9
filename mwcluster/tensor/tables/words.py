"""What a column's name says about it. A name is evidence only if the contents agree with it."""

import re
from collections.abc import Sequence

_ID = re.compile(
    r"(.*[ _.])?(id|ids|name|index|key|code|row|number|no|entrez|taxid)|.*[a-z](?-i:Id|ID)", re.I
)
_UNIT = re.compile(
    r"id_ref|probe(set)?|gene|feature|otu|participant|subject|patient|respondent|sample|specimen"
    r"|case|record|customer|user|item|product|sku|barcode|accession",
    re.I,
)
_WEIGHT = re.compile(r"gweight|gorder|(survey|svy|sampling)[ _.]?(weights?|wg?t)|pweight", re.I)
_ROW_NUMBER = re.compile(r"|X|Unnamed: \d+|\.\.\.1|index|level_0|__index_level_0__")
_DESIGN = re.compile(
    r"(.*[ _.])?(year|month|week|day|hour|date|time|timepoint|visit|wave|dose|rep|replicate|subject"
    r"|patient|from|to|source|target|chr|chrom|chromosome|wavelength)",
    re.I,
)
_TIME = re.compile(
    r"(.*[ _.])?(time|date|(day|week|month|year|hour|minute)s?)([ _.](since|from|after|of).*)?|age",
    re.I,
)
_SUBJECT = re.compile(
    r"(subject|subj|patient|participant|person|individual|child|infant|animal|mouse|host)"
    r"([ _.]?(id|no|number|code))?|p?id|usubjid",
    re.I,
)
_STAMP = re.compile(r"(.*[ _.])?(timestamp|datetime|ts)|(created|updated|recorded)(_at)?", re.I)
_COUNT = re.compile(r"n|\.n|(.*[ _.])?(counts?|freq|frequency|reads|clicks)", re.I)
_VALUE = re.compile(r"values?|rating", re.I)
_RATING = re.compile(r"(.*[ _.])?(rating|score|stars|grade|rank|answer|response)", re.I)
_SPREAD = re.compile(r"(.*[ _.])?(sd|se|sem|std|stdev|stderr|variance|pvalue|padj)", re.I)
_REMARK = re.compile(r"(.*[ _.])?(note|remark|comment|description)s?", re.I)
_POSITIONS = ({"start", "end"}, {"lat", "long"}, {"lat", "lon"}, {"latitude", "longitude"})


def names_an_id(name: str) -> bool:
    """Such as `id`, `gene_id` or `userId`."""
    return bool(_ID.fullmatch(name))


def names_a_unit(name: str) -> bool:
    """Such as `gene` or `participant`, under which different whole numbers are names."""
    return bool(_UNIT.fullmatch(name))


def names_a_key(name: str) -> bool:
    """Whether the name alone says that the column holds no values."""
    return names_an_id(name) or names_a_unit(name)


def names_weights(name: str) -> bool:
    """The weights of the rows, under names that no measurement has."""
    return bool(_WEIGHT.fullmatch(name))


def names_row_numbers(name: str) -> bool:
    """What pandas, R and others call the row numbers that they wrote, once those are read back."""
    return bool(_ROW_NUMBER.fullmatch(name))


def names_a_design_variable(name: str) -> bool:
    """Such as `week` or `dose`, which are numbers but are not measured."""
    return bool(_DESIGN.fullmatch(name))


def names_a_time(name: str) -> bool:
    """Such as `day`, `visit_date` or `weeks_since_entry`."""
    return bool(_TIME.fullmatch(name))


def counts_visits(name: str) -> bool:
    """Such as `visit` or `visit_no`, which beside the times says nothing more."""
    return bool(re.fullmatch(r"(visit|wave|session|occasion)[ _.]?(no|num|number|id)?", name, re.I))


def names_a_subject(name: str) -> bool:
    """Such as `patient` or `id`: someone who may be seen several times."""
    return bool(_SUBJECT.fullmatch(name))


def names_a_timestamp(name: str) -> bool:
    return bool(_STAMP.fullmatch(name))


def names_counts(name: str) -> bool:
    return bool(_COUNT.fullmatch(name))


def names_the_values(name: str) -> bool:
    """What the one column of values in a long table is usually called."""
    return names_counts(name) or bool(_VALUE.fullmatch(name))


def names_ratings(name: str) -> bool:
    """Small whole numbers that are no counts: one that is absent was not given, and is not 0."""
    return bool(_RATING.fullmatch(name))


def names_a_spread(name: str) -> bool:
    """Such as `sd`, which belongs to another column and is no measurement of its own."""
    return bool(_SPREAD.fullmatch(name))


def names_remarks(name: str) -> bool:
    return bool(_REMARK.fullmatch(name))


def position_names(names: set[str]) -> set[str]:
    """Of some names in lower case, those that place a row on a genome or on a map."""
    found = set().union(*(pair for pair in _POSITIONS if pair <= names))
    return found | (names & {"length", "width"} if "start" in found else set())


def is_telling(name: str) -> bool:
    """Whether a column of numbers with this name might be anything but values."""
    if not name:
        return False
    is_position = name.lower() in {"length", "width"}.union(*_POSITIONS)
    patterns = (_ID, _UNIT, _WEIGHT, _ROW_NUMBER, _DESIGN, _STAMP, _TIME, _SUBJECT)
    return is_position or any(pattern.fullmatch(name) for pattern in patterns)


def positions_matching(pattern: str, names: Sequence[str]) -> list[int]:
    """The columns of that name, or else those that fit it, with `*` for any text."""
    if pattern in names or "*" not in pattern:
        return [position for position, name in enumerate(names) if name == pattern]
    matcher = re.compile(".*".join(map(re.escape, pattern.split("*"))), re.S)
    return [position for position, name in enumerate(names) if matcher.fullmatch(name)]


def form_of(name: str) -> str:
    """A name's pattern of capitals, small letters and numbers: `IL6` and `IL10` are both `AA9`."""
    return re.sub(r"\d+", "9", re.sub("[a-z]", "a", re.sub("[A-Z]", "A", name)))
