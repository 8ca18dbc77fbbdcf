"""Phones in real Chromium."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support.browser import chromium

expect.set_options(timeout=60_000)


@contextmanager
def phones():
    """Gives a function that makes a phone. All must end with no script error, and no request to elsewhere."""
    problems = []

    def new_phone():
        context = browser.new_context(viewport={"width": 375, "height": 740})
        context.on("weberror", lambda error: problems.append(error.error))
        context.on(
            "request", lambda each: each.url.startswith("http://127.0.0.1:") or problems.append(each.url)
        )
        return context

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        yield new_phone
        browser.close()
    assert problems == []


def opened(phone, link):
    page = phone.new_page()
    page.goto(link)
    return page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def shows(page, question):
    expect(page.locator("#question")).to_have_attribute("data-id", question)


def says(page, words):
    expect(page.locator("header")).to_contain_text(words, use_inner_text=True)


@contextmanager
def stale(page):
    """Within the block the tab hears no news, and so goes on showing what it shows."""
    polls = []
    page.route("**/state?*", lambda poll: polls.append(poll))
    while not polls:
        page.wait_for_timeout(50)
    yield
    page.unroute("**/state?*")
