"""Rewrite the entries of api.md from the docstrings: `python docs/write_api.py`."""

import inspect
import operator
import re
import textwrap
from pathlib import Path

import fastmedian as fm

PAGE = Path(__file__).with_name("api.md")
MARK = "<!-- entries -->\n"
SECTIONS = {
    "Along an axis and by group": "median nanmedian quantile nanquantile percentile nanpercentile "
    "mad groupmedian groupquantile ndimage.median",
    "Sigma clipping": "sigma_clip sigma_clipped_stats clipped_mean",
    "Weighted selection": "wmedian wquantile",
    "Moving windows": "movmedian movquantile movrank movmad hampel",
    "Streams": "MovingMedian MovingQuantile MovingMedian.push MovingMedian.reset",
    "Images": "ndimage.median_filter ndimage.rank_filter ndimage.percentile_filter "
    "ndimage.weighted_median_filter signal.medfilt signal.medfilt2d signal.order_filter",
    "Other people's code, and long calls": "patch unpatch progress",
    "Introspection": "choose_method runtime_info",
}


def signature(name, public):
    given = inspect.signature(public)
    bare = [p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"]
    text = f"fm.{name}{inspect.Signature(bare)}"
    return "\n".join(textwrap.wrap(text, 96, subsequent_indent="    "))


def as_markdown(heading, body):
    if heading == "Examples":
        return f"```python\n{body}\n```"
    if heading not in ("Parameters", "Returns", "Raises"):
        return body
    items = []
    for head, text in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.M):
        names, _, kind = head.partition(" : ")
        label = f"`{names}`" if heading == "Parameters" else f"**{heading}** {names}"
        kind = f" ({kind})" if kind else ""
        items.append(f"- {label}{kind}{': ' * bool(text)}{' '.join(text.split())}")
    return "\n".join(items)


def entry(name):
    public = operator.attrgetter(name)(fm)
    summary, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(public), flags=re.M)
    blocks = [as_markdown(h, body.strip()) for h, body in zip(rest[::2], rest[1::2], strict=True)]
    head = [f"### `{name}`", f"    {signature(name, public)}".replace("\n", "\n    ")]
    return re.sub(r"(?<!`)``(?!`)", "`", "\n\n".join([*head, summary.strip(), *blocks]))


def page():
    parts = [PAGE.read_text("utf-8").partition(MARK)[0] + MARK.strip()]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *map(entry, names.split())]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
