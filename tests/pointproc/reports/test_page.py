"""The page of a report, as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from pointproc.cli import main

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
)
NASTY = "<script>document.title='$x^'</script>"

# A frame gives the page any width, which a window of the headless browser cannot have.
FRAME = """<iframe src="report.html" style="width: WIDTHpx; border: 0" onload="
  const page = this.contentDocument, images = [...page.images];
  document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    broken: images.filter(image => !image.naturalWidth || !image.alt).length,
    narrowest: Math.min(...images.map(image => image.width)),
    scripts: page.scripts.length,
    sections: [...page.querySelectorAll('section')].map(section => section.id),
    text: page.body.innerText,
  })"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two groups of images, in one of which the types part; with no window, and awkward names."""
    folder, rng, rows = tmp_path_factory.mktemp("report"), np.random.default_rng(1), []
    for image in range(8):
        x, y = rng.random((2, 300)) * 100
        parted = (image >= 4) * 0.9 * np.sin(x / 4)
        kinds = np.where(rng.uniform(-1, 1, 300) < parted, NASTY, "B & C")
        arm = "<b>sick" if image >= 4 else "<a>well"
        rows.append(
            pd.DataFrame({"x": x, "y": y, "type": kinds, "image": f"<i>{image}", "arm": arm})
        )
    file = folder / "a&amp;b's cells.csv"
    pd.concat(rows).to_csv(file, index=False)
    words = ["--by", "image", "--group", "arm", "--seed", "1", "--budget", "1e4"]
    assert main(["report", str(file), *words, "-o", str(folder / "report.html")]) == 0
    return folder


def test_the_page_stands_alone_and_escapes_its_labels(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert not re.search("<script|<i>|<b>|<a>", page)
    assert {link[:5] for link in re.findall('(?:src|href)="([^"]*)', page)} == {"data:"}
    assert "a&amp;amp;b&#39;s cells.csv" in page


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
@pytest.mark.parametrize("width", [360, 1200])
def test_in_a_browser(folder, tmp_path, width):
    (frame := folder / f"frame{width}.html").write_text(FRAME.replace("WIDTH", str(width)))
    flags = FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, f"--user-data-dir={tmp_path}", frame.as_uri()]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=300, check=True
    ).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    assert (seen["overflow"], seen["broken"], seen["scripts"]) == (0, 0, 0)
    assert seen["narrowest"] > 290
    assert seen["sections"] == ["types", "groups", "mixing", "data", "structure", "methods"]
    for words in (NASTY[:30], "estimated from the points", "in enrichment between", "rng=1"):
        assert words in seen["text"]
