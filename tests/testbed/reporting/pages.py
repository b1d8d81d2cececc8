"""Reading a report back."""

import csv
import html
import re

import numpy as np


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.read_text("utf-8")))


def commands_of(page):
    return [
        html.unescape(block).splitlines() for block in re.findall(r"<pre>(.*?)</pre>", page.read_text("utf-8"), re.S)
    ]


def files_of(page):
    return page.with_name(f"{page.stem}-files")


def table_of(page, name):
    with (files_of(page) / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def column_of(page, name, column):
    return np.array([float(row[column]) for row in table_of(page, name)])
