"""Read a page as a browser would."""

from base64 import b64decode
from collections import defaultdict
from html.parser import HTMLParser
from xml.etree import ElementTree


class Reading(HTMLParser):
    """`texts` by tag, with alarms under `strong`; `images` are the words in each figure."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.images, self.text = [], defaultdict(list), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        for key, value in attrs:
            if key in ("src", "href"):
                svg = b64decode(value.removeprefix("data:image/svg+xml;base64,"), validate=True)
                self.images.append([word.strip() for word in ElementTree.fromstring(svg).itertext()])

    def handle_data(self, data):
        self.text += data
        if data.strip():
            self.texts[self.tags[-1]].append(data.strip())

    @property
    def finding(self):
        return self.texts["h1"][0]

    @property
    def alarms(self):
        return " ".join(self.texts["strong"])
