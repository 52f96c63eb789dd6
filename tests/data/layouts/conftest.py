import json
import logging
import re

import pytest


@pytest.fixture
def check_export(read, plain, caplog):
    """It is read with a notice for each reshaping, and its schema reads it again with none."""

    def check(content, freq, expected, options=()):
        series = read(content, **dict(options))
        assert (plain(series), series.freq.removesuffix("-DEC")) == (expected, freq)
        notices = re.findall(r"--no-reshape ([\w-]+)", caplog.text)
        assert notices == series.schema.get("reshaped", [])
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            assert plain(read(content, schema=json.loads(json.dumps(series.schema)))) == expected
        assert "--no-reshape" not in caplog.text

    return check


@pytest.fixture
def first_flag(read):
    """The first flag that the refusal of some content names."""

    def first_flag(content):
        with pytest.raises(ValueError) as caught:
            read(content)
        return re.search(r"--[a-z][\w-]+", str(caught.value))[0]

    return first_flag
