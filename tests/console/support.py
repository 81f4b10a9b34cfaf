"""Helpers that use the console as a person does: in Playwright, or over plain HTTP."""

import html
import re
from collections import defaultdict, deque
from html.parser import HTMLParser

MARKUP = "<img src=x onerror=alert(1)>"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).click()


def fill(page, fields):
    for label, value in fields.items():
        field = page.get_by_label(label, exact=True).or_(page.get_by_role("combobox", name=label, exact=True)).first
        field.select_option(value) if field.evaluate("e => e.tagName") == "SELECT" else field.fill(str(value))


def drop(page, content, name="data.csv"):
    page.locator("input[name=file]").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})


def downloaded(page, link):
    with page.expect_download() as download:
        page.get_by_role("link", name=link, exact=True).click()
    return download.value.path().read_bytes()


def plot(page):
    """The chart, once it is drawn."""
    return page.locator(".timeline[data-drawn] .plot")


def drawn(page, name):
    return plot(page).evaluate("(p, name) => { const {x, y} = p.data.find(t => t.name === name); return [x, y] }", name)


def spot(page, time):
    """Where a time is in the chart's upper panel."""
    plot(page).scroll_into_view_if_needed()
    return plot(page).evaluate(
        """(plot, time) => {
            const [{xaxis: x, yaxis: y}, box] = [plot._fullLayout, plot.getBoundingClientRect()];
            return [box.left + x._offset + x.d2p(time), box.top + y._offset + y._length / 2];
        }""",
        time,
    )


def drag(page, start, end):
    page.mouse.move(*spot(page, start))
    page.mouse.down()
    page.mouse.move(*spot(page, end), steps=5)
    page.mouse.up()


class Form:
    """One form of a page: its address, and its controls as dictionaries of their attributes."""

    def __init__(self, attributes):
        self.action = attributes.get("action")
        self.controls = []

    def named(self, name):
        return [control for control in self.controls if control.get("name") == name]

    def values(self):
        """Return what a browser would send, without any button."""
        values = defaultdict(list)
        for control in self.controls:
            is_unticked = control.get("type") == "checkbox" and "checked" not in control
            if "name" in control and control["tag"] != "button" and control.get("type") != "file" and not is_unticked:
                values[control["name"]].append(control.get("value", ""))
        return dict(values)


class Page(HTMLParser):
    """A response's forms, alert and fault messages, as a person or a screen reader would find them."""

    def __init__(self, response):
        super().__init__()
        self.response = response
        self.forms = []
        self._text_of = None
        self.feed(response.text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        if tag == "form":
            self.forms.append(Form(attributes))
        elif tag in ("input", "select", "textarea", "button") and self.forms:
            self.forms[-1].controls.append(attributes | {"tag": tag})
            self._text_of = self.forms[-1].controls[-1] if tag in ("textarea", "button") else None
        elif tag == "option" and self.forms and self.forms[-1].controls[-1]["tag"] == "select":
            select = self.forms[-1].controls[-1]
            if "selected" in attributes or "value" not in select:
                select["value"] = attributes["value"]

    def handle_endtag(self, tag):
        self._text_of = None

    def handle_data(self, data):
        if self._text_of is not None:
            self._text_of["value" if self._text_of["tag"] == "textarea" else "text"] = data

    def form(self, button, position=0):
        """Return a form that has a button with this text."""
        return [form for form in self.forms if any(c.get("text") == button for c in form.controls)][position]

    def send(self, browser, button, headers=None, position=0, files=None, /, **typed):
        """Type into a form, press its button, and return the page that answers."""
        form = self.form(button, position)
        (pressed,) = (control for control in form.controls if control.get("text") == button)
        values = form.values() | typed
        if "name" in pressed:
            values[pressed["name"]] = pressed["value"]
        address = form.action or str(self.response.url)
        return Page(browser.http.post(address, data=values, headers=headers, files=files))

    @property
    def status(self):
        return self.response.status_code

    @property
    def title(self):
        return visible_text(re.search(r"<h1>(.*?)</h1>", self.response.text, re.S)[1])

    @property
    def is_signed_in(self):
        return "Sign out" in self.response.text

    @property
    def alert(self):
        return visible_text(
            re.search(r'<div class="bad refusal" role="alert">(.*?)</div>', self.response.text, re.S)[1]
        )

    def faults(self):
        """Return the name of each control that is marked invalid, with the message that describes it."""
        messages = dict(re.findall(r'<span class="fault" id="([^"]+)">(.*?)</span>', self.response.text, re.S))
        controls = [control for form in self.forms for control in form.controls if control.get("aria-invalid")]
        return [(control["name"], html.unescape(messages[control["aria-describedby"]])) for control in controls]


def visible_text(markup):
    """Return the words of some HTML, without its tags and scripts."""
    without_scripts = re.sub(r"<(script|style|datalist)\b.*?</\1>", " ", markup, flags=re.S)
    without_links = re.sub(r"</?a\b[^>]*>", "", without_scripts)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", without_links)).split())


def open_page(browser, address):
    return Page(browser.http.get(address, headers={"Accept": "text/html"}))


def crawl(browser):
    """Return the HTML of one page of each kind that links lead to, by the pattern of its address."""
    pages = {}
    waiting = deque(["/"])
    while waiting:
        link = waiting.popleft()
        kind = re.sub(r"\d+|(?<=areas/)[^/]+|(?<=units/)[^/?]+|(?<=nodes/)[^/?]+|(?<==)[^&]+", "_", link)
        if kind not in pages:
            response = browser.http.get(link)
            assert response.status_code == 200, (link, response.text)
            pages[kind] = response.text if response.headers["content-type"].startswith("text/html") else ""
            waiting += map(html.unescape, re.findall(r'href="(/console/[^"#]*)', pages[kind]))
    return pages


def utc_times(pages):
    """Return each time that is written in UTC, with its kind of page. A downloaded report is not a page."""
    pattern = r".{0,40}\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|\s?\+00:00|\sUTC(?![+-]))"
    console_pages = {kind: markup for kind, markup in pages.items() if 'class="bar"' in markup}
    return [(kind, time) for kind, markup in console_pages.items() for time in re.findall(pattern, markup)]
