"""Put measured tables into the docs, between a pair of markers."""

import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"
PUBLIC_DATA = CHECKOUT.parent / "shared" / "data"


def publish(name, header, rows):
    """Print a table, and replace the one marked `<!-- name -->` in the docs."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)
    print(f"\n{name}\n{table}", flush=True)
    marked = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    pages = [page for page in DOCS.rglob("*.md") if marked.search(page.read_text())]
    if not pages:
        raise LookupError(f"no page in docs/ has the marker {name!r}")
    for page in pages:
        page.write_text(marked.sub(lambda m: f"{m[1]}{table}\n{m[2]}", page.read_text()))


def run_parts(parts, wanted):
    """Run the named parts of a benchmark, or all of them."""
    if unknown := set(wanted) - set(parts):
        raise SystemExit(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in wanted or parts:
        parts[name]()
