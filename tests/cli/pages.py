"""Reading the HTML pages back."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """`rows` has, under each column's heading, the texts of the cells in each row of its tables."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text, self.links = set(), set(), "", []
        self.rows, self._heading, self._open = {}, "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes |= {name for name, _ in attributes}
        self.links += [value for name, value in attributes if name == "href"]
        self._open += [tag] * (tag != "meta")
        if tag in ("h2", "h3"):
            self._heading = ""
        elif "tbody" in self._open and tag == "tr":
            self.rows.setdefault(self._heading, []).append([])
        elif "tbody" in self._open and tag in ("th", "td"):
            self.rows[self._heading][-1].append("")

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        self.text += data * ("style" not in self._open)
        if self._open[-1:] in (["h2"], ["h3"]):
            self._heading += data
        elif "tbody" in self._open:
            self.rows[self._heading][-1][-1] += data
