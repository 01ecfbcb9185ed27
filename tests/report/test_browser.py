"""The report, the list of jobs and /docs in headless Chromium, behind an API key.

Set INXMOR_TEST_SCREENSHOTS to a folder to get a picture of each page, wide and narrow.
"""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

from inxmor.systems.examples import heat
from inxmor_client import JobError
from tests.report.cases import CASES, MARKUP, diagonal
from tests.server.harness import endless, eventually

wide_and_narrow = pytest.mark.parametrize("width", [1200, 360])


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def visit(browser, site):
    """Opens a page. On leaving, it must have fitted the window, logged no error and asked no other host."""

    @contextmanager
    def opened(name, url, width):
        password = {"username": "anyone", "password": site.key}
        with browser.new_context(viewport={"width": width, "height": 900}, http_credentials=password) as context:
            page, faults = context.new_page(), []

            def keep_home(route):
                if route.request.url.startswith((f"{site.url}/", "file:")):
                    route.continue_()
                else:
                    faults.append(route.request.url)
                    route.abort()

            context.route("**", keep_home)
            page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.goto(url)
            yield page
            if folder := os.environ.get("INXMOR_TEST_SCREENSHOTS"):
                page.screenshot(path=f"{folder}/{name}-{width}.png", full_page=True)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert faults == []

    return opened


@wide_and_narrow
def test_a_saved_report_stands_alone_and_a_users_text_stays_text(site, visit, tmp_path, width):
    site.client.download(site.outcome("proven").job.id, tmp_path)
    with visit("report", (tmp_path / "report.html").as_uri(), width) as page:
        assert CASES["proven"].name in page.inner_text("h1")
        assert f"<b>={MARKUP}" in page.inner_text("header")
        assert page.locator("img, b, script, [href]:not(link), [src]").count() == 0
        looks = {
            page.locator(f".badge.{status}").first.evaluate("badge => getComputedStyle(badge).backgroundColor")
            for status in ("guaranteed", "estimated", "not-applicable")
        }
        assert len(looks) == 3


@wide_and_narrow
def test_the_list_follows_a_running_job_and_leads_to_the_reports(site, visit, width):
    done = site.outcome("proven").job.id
    with pytest.raises(JobError):
        site.client.reduce(diagonal(-1, -2).matrices, method="interpolation", shifts=[-1])
    running = site.client.submit(**endless(site.client.upload(heat(60).matrices).id)).id
    try:
        eventually(lambda: (progress := site.client.job(running).progress) and progress.residual)
        with visit("jobs", f"{site.url}/", width) as page:
            assert "residual" in page.inner_text(f"tr:has-text('{running}')")
            assert "pole" in page.inner_text("tr:has(.badge.failed)")
            assert MARKUP in page.inner_text(f"tr:has-text('{done}')")
            assert page.locator("img, b").count() == 0
            site.client.cancel(running)
            page.wait_for_selector(f"tr:has-text('{running}') .badge.cancelled")
    finally:
        site.client.cancel(running)
    with visit("served-report", f"{site.url}/?limit=1", width) as page:
        while not page.locator(f"tr:has-text('{done}')").count():
            page.click("text=Older jobs")
            page.wait_for_load_state()
        page.click("a:text-is('Report')")
        assert "is proven" in page.inner_text(".verdict h2")


@wide_and_narrow
def test_the_api_reference_loads_offline_and_can_call_the_service_with_a_key(site, visit, width):
    done = site.outcome("proven").job.id
    with visit("docs", f"{site.url}/docs", width) as page:
        page.click("button.authorize")
        page.fill(".auth-container input", site.key)
        page.click(".auth-container button.authorize")
        page.click(".auth-container button.btn-done")
        page.click("#operations-jobs-get_job .opblock-summary-control")
        page.click("text=Try it out")
        page.fill("input[placeholder=job_id]", done)
        page.click("button.execute")
        assert json.loads(page.inner_text(".live-responses-table .highlight-code code"))["id"] == done


def test_the_pages_ask_for_the_key_and_forbid_scripts_and_frames(site):
    stranger = site.deployment.connect(site.deployment.server)
    for path in ("/", site.report_path("proven")):
        assert stranger.get(path).headers["www-authenticate"].startswith("Basic")
        policy = stranger.get(path, auth=("", site.key)).headers["content-security-policy"]
        assert ("default-src 'none'" in policy, "frame-ancestors 'none'" in policy, "unsafe" in policy) == (1, 1, 0)
