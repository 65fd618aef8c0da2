"""What the three pages share: their style, their frame and the links between them."""

from html import escape
from importlib.resources import files

#: Each page's route, its link from the others, and its name.
PAGES = {"/": ("./", "Now"), "/report": ("report", "Last night"), "/trend": ("trend", "Trend")}
#: The Content-Security-Policy of the static pages, which run no script and load nothing.
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
FOOTER = "Not a medical device."
#: What it may mean when no breathing motion is seen.
NO_BREATHING = "the breath may have been held, or very shallow, or turned away from the radar"


def resource(package: str, name: str) -> str:
    return files(package).joinpath(name).read_text("utf-8")


def style(more: str = "") -> str:
    return resource(__package__, "pages.css") + more


def links(route: str) -> str:
    """Return the bar of links on the page that has this route. The server adds the token."""
    current = ' aria-current="page"'
    each = (
        f'<a href="{link}"{current * (path == route)}>{name}</a>'
        for path, (link, name) in PAGES.items()
    )
    return f"<nav>{''.join(each)}</nav>"


def notes_html(notes: tuple[str, ...]) -> str:
    return "".join(f'<p class="note">{escape(note)}</p>' for note in notes if note)


def page(title: str, body: str, more_style: str = "", again_s: int | None = None) -> bytes:
    """Return a whole HTML page. `title` is plain text, and `body` is HTML.

    With `again_s`, the browser reloads the page after that many seconds.
    """
    again = f'<meta http-equiv="refresh" content="{again_s}">\n' if again_s else ""
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">\n{again}'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)} – pyradar</title>\n'
        f"<style>\n{style(more_style)}</style>\n</head>\n<body>\n{body}\n</body>\n</html>\n"
    ).encode()


def notice(
    heading: str, text: str, route: str | None = None, more: str = "", again_s: int | None = None
) -> bytes:
    """Return a page that holds only a message. With a route, it links to the other pages."""
    body = f"<section><h1>{escape(heading)}</h1><p>{escape(text)}</p>{more}</section>"
    return page(heading, (links(route) if route else "") + body, again_s=again_s)
