"""Convert text to and from the bytes of other encodings."""

from whilom.engine.settings import encodings
from whilom.engine.types.forms import invalid_parameter
from whilom.engine.types.numbers.integers import INT4
from whilom.engine.types.registry import add_function, function
from whilom.engine.types.strings.bytea import BYTEA
from whilom.engine.types.strings.text import NAME, TEXT


def _encoding(spelling: str) -> str:
    name = encodings.encoding_named(spelling)
    if name is None:
        raise invalid_parameter(f'invalid encoding name "{spelling}"')
    return name


@function("convert_to", (TEXT, NAME), BYTEA)
def _encode(text: str, encoding: str) -> bytes:
    return encodings.encode(text, _encoding(encoding))


@function("convert_from", (BYTEA, NAME), TEXT)
def _decode(data: bytes, encoding: str) -> str:
    return encodings.decode(data, _encoding(encoding))


add_function(
    "convert", (BYTEA, NAME, NAME), BYTEA, lambda data, source, target: _encode(_decode(data, source), target)
)
add_function("length", (BYTEA, NAME), INT4, lambda data, encoding: len(_decode(data, encoding)))
