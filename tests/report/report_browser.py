"""Chromium, without a network."""
import contextlib
import os
import shutil

import pytest


@contextlib.contextmanager
def chromium(folder):
    """Its profile and its downloads are in the folder."""
    webdriver = pytest.importorskip("selenium.webdriver")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("needs chromium and chromedriver on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in ("headless disable-gpu disable-quic no-first-run disable-background-networking "
                 "disable-component-update disable-sync disable-dev-shm-usage "
                 f"{'no-sandbox' * (os.geteuid() == 0)}").split():
        options.add_argument(f"--{flag}")
    options.add_argument(f"--user-data-dir={folder / 'profile'}")
    options.add_experimental_option("prefs", {"download.default_directory": str(folder)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(service=webdriver.chrome.service.Service(driver),
                          options=options) as chrome:
        chrome.set_window_size(1280, 800)
        yield chrome


def find(browser, selector):
    return browser.find_elements("css selector", selector)
