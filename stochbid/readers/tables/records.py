"""The table in a JSON or XML document: a list of records or rows, or columns of one length."""

import json
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.messages import fold
from stochbid.readers.tables.header import DATE, is_value
from stochbid.readers.tables.numbers import JOIN

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

Record = dict[str, str]


def json_columns(text: str, path: Path, wanted: str | None) -> dict[str, str]:
    """Return the joined cells of the largest table, or of the one with the column `wanted`."""
    try:
        columns = _columns(_parse(text, path), path, wanted)
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply to be a table.") from None
    if not columns:
        raise InputError(
            f"{path}: is JSON, but holds no list of times and values. It begins "
            f"{json.dumps(' '.join(text[:120].split()))}. Download the data again."
        )
    return columns


def xml_columns(text: str, path: Path, wanted: str | None) -> dict[str, str]:
    """The same for XML, in which elements of one name make a list of records."""
    from xml.etree.ElementTree import ParseError

    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import fromstring

    try:
        columns = _columns(_as_json(fromstring(text.strip(), forbid_dtd=True)), path, wanted)
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares a document type or entities, which are never expanded. "
            "Download the data as CSV."
        ) from None
    except (ParseError, RecursionError) as error:
        raise InputError(f"{path}: broken XML ({error}). Download the file again.") from None
    if sum(is_value(cells) for cells in columns.values()) < 2:
        raise InputError(
            f"{path}: is XML, but not an ENTSO-E price document (A44), Green Button's readings or "
            "a list of records with times and values. Download the data as CSV."
        )
    return columns


def _as_json(element: "Element") -> Any:
    """An element as its text, or as an object of its attributes and children."""
    text = (element.text or "").strip()
    if not len(element) and not element.attrib:
        return text
    children = defaultdict(list)
    for child in element:
        children[child.tag].append(_as_json(child))
    node: dict[str, Any] = dict(element.attrib)
    node |= {tag: each if each[1:] else each[0] for tag, each in children.items()}
    if text:
        node["value"] = text
    return {name.rpartition("}")[2]: value for name, value in node.items()}


def _columns(document: Any, path: Path, wanted: str | None) -> dict[str, str]:
    """Lists with the same keys make one table, whose column `list` says where each row stood."""
    lists: dict[str, list[Record]] = defaultdict(list)
    _collect(document, "", {}, lists, listed=False)
    alike: dict[frozenset[str], dict[str, list[Record]]] = defaultdict(dict)
    for where, records in lists.items():
        alike[frozenset(records[0])][where] = records
    if not alike:
        return {}

    def merit(keys: frozenset[str]) -> tuple[bool, int]:
        named = wanted is not None and fold(wanted) in map(fold, keys)
        return named, sum(map(len, alike[keys].values()))

    chosen = alike[max(alike, key=merit)]
    records = [
        record | {"list": where} if len(chosen) > 1 else record
        for where, each in chosen.items()
        for record in each
    ]
    names = dict.fromkeys(name for record in records for name in record)
    if len(names) * len(records) > limits.MAX_CELLS:
        raise InputError(f"{path}: has more than the limit of {limits.MAX_CELLS:,} cells.")
    return {name: JOIN.join(record.get(name, "") for record in records) for name in names}


def _parse(text: str, path: Path) -> Any:
    """One document, or one on each line. Numbers stay text, as in any other table."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    text, at, documents = text.rstrip(), 0, []
    try:
        while at < len(text):
            while text[at].isspace():
                at += 1
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}: line {error.lineno}: broken JSON ({error.msg}). Download the file again."
        ) from None
    return documents if documents[1:] else documents[0]


def _collect(
    node: Any, where: str, around: Record, lists: dict[str, list[Record]], *, listed: bool
) -> None:
    """Add the records below `node`. Each takes on the fields `around` it, such as a unit."""
    if isinstance(node, list):
        if listed and node and all(map(_is_plain, node)):
            lists[where].append({f"column {i + 1}": _text(v) for i, v in enumerate(node)} | around)
        else:
            for item in node:
                _collect(item, where, around, lists, listed=True)
    elif isinstance(node, dict):
        if len(node) > 1 and all(DATE.match(key) or key.isdigit() for key in node):
            for time, value in node.items():  # keyed by time
                record = value if isinstance(value, dict) else {"value": value}
                _collect({"time": time} | record, where, around, lists, listed=True)
            return
        node = _with_names(node)
        fields = _fields(node, deep=listed)
        columns = {
            key: value
            for key, value in node.items()
            if isinstance(value, list) and len(value) > 1 and all(map(_is_plain, value))
        }
        inner = {key: value for key, value in node.items() if _holds_list(value, listed)}
        if listed and not inner:
            lists[where].append(fields | {k: v for k, v in around.items() if k not in fields})
            return
        around = around | {k: v for k, v in fields.items() if listed or not is_value(v)}
        length = max(map(len, columns.values()), default=0)
        columns = {key: value for key, value in columns.items() if len(value) == length}
        if listed and len(columns) == 1:  # one day's values
            columns = {"period": list(range(1, length + 1))} | columns
        for cells in zip(*columns.values(), strict=True):
            lists[where].append(dict(zip(columns, map(_text, cells), strict=True)) | around)
        for key, value in inner.items():
            _collect(value, f"{where} {key}".strip(), around, lists, listed=False)


def _with_names(node: dict[str, Any]) -> dict[str, Any]:
    """Give rows the names that stand beside them as `columns`, and columns their `..._units`."""
    names, named = node.get("columns"), dict(node)
    for key, value in node.items():
        units = node.get(f"{key}_units")
        if isinstance(value, dict) and isinstance(units, dict):
            named[key] = {f"{n} ({units[n]})" if n in units else n: v for n, v in value.items()}
        elif (
            isinstance(names, list)
            and isinstance(value, list)
            and {len(row) if isinstance(row, list) else -1 for row in value} == {len(names)}
        ):
            named[key] = [dict(zip(map(str, names), row, strict=True)) for row in value]
            named.pop("columns", None)
    return named


def _holds_list(value: Any, listed: bool) -> bool:
    """Whether a field may lead to a table. In a record, a list of tags does not."""
    if isinstance(value, dict):
        return not listed or any(_holds_list(each, listed) for each in value.values())
    return isinstance(value, list) and not (
        listed and len(value) < 12 and all(map(_is_plain, value))
    )


def _fields(node: dict[str, Any], *, deep: bool) -> Record:
    fields: Record = {}
    for key, value in node.items():
        if _is_plain(value):
            fields[key] = _text(value)
        elif deep and isinstance(value, dict):
            fields |= {f"{key}.{name}": v for name, v in _fields(value, deep=True).items()}
    return fields


def _is_plain(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _text(value: Any) -> str:
    return "" if value is None else str(value).replace(JOIN, "").strip()
