"""Open a report in headless Chromium, and ask the page questions."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--virtual-time-budget=60000",
)
_LISTEN = """<script>
const troubles = [];
addEventListener("error", (event) => troubles.push(event.message));
addEventListener("unhandledrejection", (event) => troubles.push(String(event.reason)));
addEventListener("securitypolicyviolation", (event) => troubles.push(event.blockedURI));
</script>"""
_ASK = """<script>
const chartOf = (name) => document.querySelector(`figure[data-name="${name}"] .chart`);
const texts = (root, selector) => [...root.querySelectorAll(selector)].map((e) => e.textContent);
const pause = () => new Promise((resume) => setTimeout(resume, 200));
drawn.then(async () => { QUESTION }).catch((error) => { troubles.push(String(error)); }).then(
  (answer) => { document.body.textContent = `ANSWER${JSON.stringify({ answer, troubles })}END`; }
);
</script>"""


def ask_page(page, question, folder, width=1280):
    """Run `question`, the body of an async function, once the figures of the HTML are drawn.

    It may call `chartOf(name)`, `texts(root, selector)` and `await pause()`. A script error or an
    attempt to use the network fails the test.
    """
    before, end, after = page.replace("<body>", f"<body>{_LISTEN}", 1).rpartition("</body>")
    file = folder / "asked.html"
    file.write_text(before + _ASK.replace("QUESTION", question) + end + after, encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    own = (f"--user-data-dir={folder / 'profile'}", f"--window-size={width},900")
    line = [CHROMIUM, *_FLAGS, *as_root, *own, "--dump-dom", file.as_uri()]
    run = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=240, check=True)
    found = re.search(r"<body>ANSWER(.*)END</body>", run.stdout, re.DOTALL)
    assert found, f"the page never finished: {run.stderr[-2000:]}"
    reply = json.loads(html.unescape(found[1]))
    assert reply["troubles"] == []
    return reply["answer"]
