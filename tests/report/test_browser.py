import html
import json
import os
import re
import shutil
import subprocess

import pytest

# Each report opens in a frame, since a window cannot be as narrow as a phone.
PROBE = """<script>
const reports = () => [...document.querySelectorAll("iframe")];
const loaders = 'script, [src]:not([src^="data:"]), link:not([href^="data:"])';
onload = () => document.body.textContent = JSON.stringify(reports().map(
  ({contentDocument: page, width}) => ({
    width: Number(width),
    needs: page.documentElement.scrollWidth,
    images: page.images.length,
    broken: [...page.images].filter(image => !image.naturalWidth || !image.alt).length,
    outside: page.querySelectorAll(loaders).length,
    dead: [...page.links].filter(link => !page.getElementById(link.hash.slice(1))).length,
  })));
</script>"""


def test_reports_fit_a_phone_and_a_desktop_and_need_no_network(fitted, studied, tmp_path):
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if browser is None:
        pytest.skip("needs Chromium on PATH")
    frames = [
        f'<iframe width="{width}" src="{(folder / "report.html").as_uri()}"></iframe>'
        for folder, _ in (fitted, studied)
        for width in (360, 1280)
    ]
    (tmp_path / "probe.html").write_text(PROBE + "".join(frames))
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
        --disable-background-networking --disable-component-update --allow-file-access-from-files"""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    pages = json.loads(html.unescape(re.search("<body>(.*)</body>", shown.stdout)[1]))
    assert len(pages) == 4
    for page in pages:
        assert page["needs"] <= page["width"]
        assert page["images"] > 10
        assert page["broken"] == page["outside"] == page["dead"] == 0
