"""PostgreSQL's functions that belong to features Whilom lacks. A call of one is refused by the feature's name."""

import re

_FEATURES = {
    "full-text search": re.compile(
        r"ts_(debug|delete|filter|headline|lexize|parse|rank|rank_cd|rewrite|stat|token_type)|tsquery(_phrase)?"
        r"|(|plain|phrase|websearch_)to_tsquery|(|array_|jsonb?_)to_tsvector|tsvector(_to_array)?"
        r"|setweight|numnode|querytree|get_current_ts_config"
    ),
    "XML": re.compile(
        r"xml(agg|comment|exists|text)|xml_is_well_formed\w*|xpath(_exists)?"
        r"|(table|query|cursor|schema|database)_to_xml\w*"
    ),
    "geometry": re.compile(r"point|line|lseg|box|path|polygon|circle"),
    "the large object interface": re.compile(
        r"lo_(creat|create|open|get|put|from_bytea|unlink|import|export)"
    ),
    "comparing datetimes in jsonpath": re.compile(
        r"jsonb_path_(exists|match|query|query_array|query_first)_tz"
    ),
}


def missing_feature(function_name: str) -> str | None:
    return next((feature for feature, names in _FEATURES.items() if names.fullmatch(function_name)), None)
