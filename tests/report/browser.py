"""What Chromium makes of a report.html."""

import html
import json
import re
import shutil
import subprocess

import pytest

# Opens the report in a frame, and writes down what the browser made of it.
INSPECTOR = """<iframe src="report.html" width="420"></iframe><script>onload = () => {
  const page = frames[0].document, all = (tag) => [...page.querySelectorAll(tag)];
  document.body.textContent = JSON.stringify({
    title: page.title, text: page.body.innerText, headings: all("h2").map((h) => h.textContent),
    images: all("img").map((image) => image.naturalWidth > 0 && image.src.startsWith("data:")),
    outside: all("script, link, a, iframe").length,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth});
}</script>"""


def chromium(folder, *options):
    browser = shutil.which("chromium") or pytest.skip("needs Chromium")
    offline = ("--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking")
    usual = (
        "--headless",
        "--no-sandbox",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder}/profile",
    )
    command = [browser, *usual, *offline, *options]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120).stdout


def opened(folder):
    (folder / "inspect.html").write_text(INSPECTOR)
    dumped = chromium(folder, "--dump-dom", (folder / "inspect.html").as_uri())
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dumped, re.S)[1].strip()))


def printed_pages(folder):
    chromium(folder, "--print-to-pdf=report.pdf", (folder / "report.html").as_uri())
    return len(re.findall(rb"/Type /Page\b", (folder / "report.pdf").read_bytes()))
