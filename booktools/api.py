"""A Sphinx extension that writes the API pages from ``llqt_lib.__all__`` and the docstrings."""

import inspect
import re
import sys
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

import llqt_lib
from llqt_lib.inference.display import Displayed

PAGES = {
    "data": ["files.reader", "files", "experiments.data", "experiments.groups", "experiments.quantity"],
    "curves": ["curves.decay", "curves.compare", "curves"],
    "fitting": ["inference.fitting", "experiments.ramsey", "experiments", "inference"],
    "designs": ["inference.designs", "inference.information", "experiments.limits", "experiments.settings"],
    "learner": ["inference.bayes", "presentation.qinfer_adapter"],
    "studies": ["experiments.simulate", "inference.studies"],
    "noises": ["physics.gaussian", "physics"],
    "own_noise": ["physics.noise", "physics.parameter", "physics.pulses"],
    "master_equations": ["physics.master_equation", "physics.measures"],
    "tomography": ["process_tomography.analysis", "process_tomography"],
}
"""The modules whose names each page of book/reference/api/ holds, in their order there."""
PLUMBING = {
    "Comparison": ["answer", "criterion", "doubts", "ranking"],
    "Decay": ["numbers", "working"],
    "Design": ["goal", "table"],
    "FitResult": ["solution"],
    "MasterEquation": ["flow"],
    "Settings": ["columns_in_use", "distinct_bases", "distinct_pulses"],
    "Signal": ["knows_errors"],
    "Spectrum": ["working"],
}
"""Members that one layer of the library offers to the next. The pages promise what they list, so they leave
these out, and with them each result's `summary`, which is what it prints."""
HIDDEN_COLON = "\N{MODIFIER LETTER COLON}"
NAME = re.compile(
    r"<a .*?</a>|<h\d.*?</h\d>"  # A name in a link or a heading is passed over.
    r'|<code class="[\w ]*literal[\w ]*">(?P<text>.*?)</code>'
    r'|(?P<code><span class="n">(?:llqt|datasets|course)</span><span class="o">\.</span><span[^<]*</span>)'
)


def left_out(item: type) -> list[str]:
    return PLUMBING.get(item.__name__, []) + (["summary"] if issubclass(item, Displayed) else [])


def returned_classes(item: Any) -> list[type]:
    """The library's classes that a function, or a listed method of a class, is declared to return."""
    members = [item]
    if inspect.isclass(item):
        members = [
            value for name, value in vars(item).items() if name[0] != "_" and name not in left_out(item)
        ]
    return [
        found
        for function in filter(inspect.isfunction, members)
        for word in re.findall(r"\w+", str(function.__annotations__.get("return")))
        if inspect.isclass(found := vars(sys.modules[function.__module__]).get(word))
        and found.__module__.startswith("llqt_lib.")
        and not word.startswith("_")
    ]


def public_objects() -> dict[str, Any]:
    """What the library exports, then the results that those hand back, by the name to document."""
    objects = {f"llqt_lib.{name}": getattr(llqt_lib, name) for name in llqt_lib.__all__}
    queue = list(objects.values())
    for item in queue:
        for found in returned_classes(item):
            if found not in queue:
                queue.append(found)
                objects[f"{found.__module__}.{found.__name__}"] = found
    return objects


def place(item: Any) -> tuple[str, int, bool]:
    """An object's page, by the longest prefix of its module, and its rank there."""
    if item in (llqt_lib.SpectralNoise, llqt_lib.CorrelationNoise):  # They share a module with 1/f noise.
        return "own_noise", 0, True
    places = {
        prefix: (page, rank, inspect.isclass(item))
        for page, prefixes in PAGES.items()
        for rank, prefix in enumerate(prefixes)
    }
    return places[max(filter(item.__module__.removeprefix("llqt_lib.").startswith, places), key=len)]


def objects_on(page: str) -> dict[str, Any]:
    ordered = sorted(public_objects().items(), key=lambda pair: place(pair[1]))
    return {name: item for name, item in ordered if place(item)[0] == page}


class Names(SphinxDirective):
    """``.. llqt-names:: fitting`` gives a table of that page's names, each with its first sentence."""

    required_arguments = 1

    def run(self) -> list:
        names = [f"   ~{name}" for name in objects_on(self.arguments[0])]
        return self.parse_text_to_nodes("\n".join([".. autosummary::", "   :nosignatures:", "", *names]))


class Docstrings(SphinxDirective):
    """``.. llqt-docstrings:: fitting`` gives the docstrings of that page's names."""

    required_arguments = 1

    def run(self) -> list:
        lines, everything = [], public_objects().values()
        for name, item in objects_on(self.arguments[0]).items():
            if inspect.isfunction(item):
                lines += [f".. autofunction:: {name}", ""]
            else:
                lines += [f".. autoclass:: {name}", "   :members:"]
                lines += [f"   :exclude-members: {', '.join(left_out(item))}"]
                lines += ["   :show-inheritance:", ""] if item.__base__ in everything else [""]
        return self.parse_text_to_nodes("\n".join(lines))


def link_names(app: Sphinx, page: str, template: str, context: dict, doctree: object) -> None:
    """Link each public name in a page's text, and each ``llqt.name`` in its code, to its docstring."""
    if "body" not in context or page.startswith("_modules"):
        return
    entries = {
        re.sub(r"^llqt_lib\.(?:\w+\.)*?(?=[A-Z]|datasets\.|course\.|\w+$)", "", name): entry
        for name, entry in app.env.domaindata["py"]["objects"].items()
        if entry.objtype != "module" and not entry.aliased
    }

    def link(match: re.Match[str]) -> str:
        name = re.sub(r"<.*?>", "", match["text"] or match["code"] or "").partition("(")[0]
        entry = entries.get(name.removeprefix("llqt.").removeprefix("llqt_lib."))
        if entry is None:
            return match[0]
        address = app.builder.get_relative_uri(page, entry.docname)
        return f'<a class="api" href="{address}#{entry.node_id}">{match[0]}</a>'

    context["body"] = NAME.sub(link, context["body"])
    if page.endswith("reference/api"):
        # A link from elsewhere to api.html#llqt_lib.fit lands on that name's row of the index.
        context["body"] = re.sub(r'<a (?=class="ref[^>]*#(llqt_lib[\w.]+)")', r'<a id="\1" ', context["body"])


def escape_bars(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Keep kets and absolute values in prose from being read as reStructuredText substitutions."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = line.lstrip().startswith(">>>") or (in_example and bool(line.strip()))
        if not in_example:
            lines[number] = re.sub(r"(`+[^`]*`+)|\|", lambda match: match[1] or r"\|", line)


def hide_colons(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Napoleon would take whatever precedes a colon in an attribute's first line for its type."""
    if lines and what in ("attribute", "property", "data"):
        lines[0] = lines[0].replace(":", HIDDEN_COLON)


def restore_colons(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    lines[:] = [line.replace(HIDDEN_COLON, ":") for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    for extension in ("autodoc", "autosummary", "napoleon", "viewcode"):
        app.setup_extension(f"sphinx.ext.{extension}")
    app.add_directive("llqt-names", Names)
    app.add_directive("llqt-docstrings", Docstrings)
    app.connect("html-page-context", link_names)
    app.connect("autodoc-process-docstring", hide_colons, priority=0)
    app.connect("autodoc-process-docstring", restore_colons)
    app.connect("autodoc-process-docstring", escape_bars)
    return {"parallel_read_safe": True}
