"""The XML and the public signatures are written out, and must agree with options.py."""

import inspect
import pkgutil
from xml.etree import ElementTree

import pytest

import meshdump
from meshdump.case.kinds import DUMP, KINDS, RUNS
from meshdump.options import DECLARATIONS, ValueType, make_options
from support import ROOT

# A run's reader and open_run show all steps, so these are only flags there.
ONLY_FLAGS_OF_A_RUN = {"time_filter", "time_stride", "time_step_size"}
TAGS = {
    ValueType.SWITCH: "IntVectorProperty",
    ValueType.INTEGER: "IntVectorProperty",
    ValueType.CHOICE: "IntVectorProperty",
    ValueType.REAL: "DoubleVectorProperty",
}
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.proxy)


def list_options(kind):
    names = {name for name, declared in DECLARATIONS.items() if kind.name in declared.defaults}
    return names if kind is DUMP else names - ONLY_FLAGS_OF_A_RUN


def find_proxy(kind):
    proxies = ElementTree.parse(ROOT / "xml/MeshDumpReader.xml").iter("SourceProxy")
    (proxy,) = (each for each in proxies if each.get("name") == kind.proxy)
    return proxy


def format_default(declared, kind):
    default = declared.defaults[kind.name]
    if declared.value_type is ValueType.CHOICE:
        return str(declared.choices.index(default))
    if declared.value_type in TAGS:
        return f"{default:g}"
    return default if declared.value_type is ValueType.TEXT else None


@each_kind
def test_the_xml_has_each_option_with_its_type_and_default(kind):
    proxy = find_proxy(kind)
    assert proxy.get("label") == kind.label
    properties = {element.get("name"): element for element in proxy}
    in_xml = {name for name, each in DECLARATIONS.items() if each.property_name in properties}
    assert in_xml == list_options(kind)
    for declared in map(DECLARATIONS.get, in_xml):
        element = properties[declared.property_name]
        assert element.tag == TAGS.get(declared.value_type, "StringVectorProperty")
        assert element.get("default_values") == format_default(declared, kind)
        # pvpython names a property after its label.
        assert element.get("label").replace(" ", "") == declared.property_name
        assert element.findtext("Documentation")


@each_kind
def test_the_reader_has_every_command_of_its_xml(kind):
    proxy = find_proxy(kind)
    reader = pkgutil.resolve_name(proxy.get("class"))
    commands = {element.get(key) for element in proxy for key in ("command", "clean_command")}
    assert [name for name in commands - {None} if not hasattr(reader, name)] == []
    assert len(proxy.findall("OutputPort")) in (0, len(kind.parts))


@each_kind
def test_the_signature_has_each_option_with_its_default(kind):
    function = meshdump.open if kind is DUMP else meshdump.open_run
    _, *parameters = inspect.signature(function).parameters.values()
    defaults = {parameter.name: parameter.default for parameter in parameters}
    kinds = [DUMP] if kind is DUMP else RUNS
    assert set(defaults) == set().union(*map(list_options, kinds))
    own = {name: defaults[name] for name in list_options(kind)}
    assert make_options(kind.name, own) == make_options(kind.name, {})
