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
