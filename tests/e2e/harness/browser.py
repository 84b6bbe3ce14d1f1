"""Headless Chromium, on a node's console."""
from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.chrome.service import Service

from .waiting import wait_until


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        # The sandbox needs privileges that containers lack. No name but loopback's resolves.
        for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu",
                     "--window-size=1360,960", "--no-proxy-server",
                     "--disable-background-networking",
                     "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"):
            options.add_argument(flag)
        options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
        self.driver = webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options)

    def quit(self):
        self.driver.quit()

    def open(self, url):
        self.driver.get("about:blank")
        self.complaints()
        self.driver.get(url)

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def find(self, selector):
        """The first such element, once it shows."""
        return wait_until(lambda: [each for each in self.all(selector) if each.is_displayed()],
                          selector)[0]

    def text(self, selector):
        try:
            return "\n".join(each.text for each in self.all(selector))
        except StaleElementReferenceException:
            return ""

    def wait_for_text(self, selector, wanted):
        """Returns all of the text there."""
        return wait_until(lambda: wanted in (text := self.text(selector)) and text,
                          f"{wanted!r} in {selector}")

    def type(self, selector, text):
        field = self.find(selector)
        field.clear()
        field.send_keys(text)

    def script(self, source, *arguments):
        return self.driver.execute_script(source, *arguments)

    def complaints(self):
        """Script errors, failed requests and breaches of the content policy since the last call."""
        return [entry["message"] for entry in self.driver.get_log("browser")
                if entry["level"] == "SEVERE"]
