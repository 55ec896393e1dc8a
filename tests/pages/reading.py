"""Read a page as a browser would parse it, without running it."""

import json
from html.parser import HTMLParser


class Page(HTMLParser):
    """`elements` holds each tag with its attributes, `text` what a reader sees, and `charts` each figure."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.charts, self.embedded, self._words = [], [], {}, []
        self._raw = None
        self.feed(html)

    @property
    def text(self):
        return " ".join("".join(self._words).split())

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]

    def traces(self, name):
        return [trace for chart in self.charts for trace in chart["data"] if trace.get("name") == name]

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._raw = dict(attrs) if tag in ("script", "style") else None

    def handle_endtag(self, tag):
        self._raw = None

    def handle_data(self, data):
        if self._raw is None:
            self._words.append(data)
        elif self._raw.get("type") == "application/json":
            self.charts.append(json.loads(data))
        elif self._raw.get("type") == "application/gzip":
            self.embedded[self._raw["id"]] = data
