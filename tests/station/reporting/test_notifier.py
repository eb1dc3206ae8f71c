import base64
import json
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from kalidar.errors import InputError
from kalidar.station.file.config import StationConfig
from kalidar.station.file.station_file import text_for_sessions
from kalidar.station.file.typed_toml import parse_station
from kalidar.station.reporting import notifier, senders
from kalidar.station.reporting.notifier import Notifier, send_test
from tests.station.running import small, wait_until
from tests.station.safety.programs import notice_file

AWKWARD = '$(touch a) `touch b`; "c" & d > e %PATH% \n <b>µ</b>'


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(notifier, "_FIRST_RETRY_S", 0.01)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@contextmanager
def webhook(*codes):
    """It answers with these codes, and then with 200."""
    posts, codes = [], list(codes)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.append(body | {"login": self.headers["Authorization"]})
            self.send_response(codes.pop(0) if codes else 200)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/secret", posts
        finally:
            server.shutdown()


def test_a_command_gets_the_text_as_data(tmp_path):
    table, notices = notice_file(tmp_path)
    config = StationConfig.build(small(notify=table).values(), tmp_path)
    with Notifier(config, pytest.fail) as sender:
        sender.send("alarm", "laser", AWKWARD, 86400.0)
    (notice,) = notices()
    assert (notice["kind"], notice["message"], notice["time"]) == ("alarm", AWKWARD, "1970-01-02T00:00:00Z")
    assert [path.name for path in tmp_path.iterdir()] == ["notices.jsonl"]


def test_a_webhook_is_tried_again_and_its_address_is_never_logged():
    events = []
    with webhook(500, 302) as (address, posts):
        config = small(notify={"webhook": address.replace("//", "//ada:p%40ss@")})
        with Notifier(config, events.append) as sender:
            sender.send("alarm", "laser", AWKWARD)
            wait_until(lambda: len(posts) == 3 and not sender.failing)
    assert {post["message"] for post in posts} == {AWKWARD}
    assert base64.b64decode(posts[0]["login"].split()[1]) == b"ada:p@ss"
    assert len(events) == 1
    assert "answered 500" in events[0].message
    assert not [word for word in ("secret", "ada") if word in events[0].message]


def test_it_gives_up_after_the_retries_and_says_so():
    events = []
    with webhook(*[500] * 9) as (address, posts):
        with Notifier(small(notify={"webhook": address, "retries": 2}), events.append) as sender:
            sender.send("alarm", "laser", "cover")
            wait_until(lambda: len(events) == 2)
            assert list(sender.failing) == ["webhook"]
    assert (len(posts), "not delivered" in events[1].message) == (3, True)


def test_notices_beyond_the_rate_limit_are_sent_together_and_none_is_lost():
    with webhook() as (address, posts):
        with Notifier(small(notify={"webhook": address, "most_per_hour": 3}), pytest.fail) as sender:
            for number in range(50):
                sender.send("alarm", "disk", str(number))
                wait_until(lambda number=number: len(posts) >= min(number + 1, 3))
    assert len(posts) == 4  # the last as the program ends
    assert [each["message"] for each in posts[:3] + posts[3]["notices"]] == [str(n) for n in range(50)]


def test_a_way_that_hangs_holds_up_neither_the_caller_nor_another_way(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(senders, "_run_command", lambda *_: release.wait())
    with webhook() as (address, posts):
        with Notifier(small(notify={"webhook": address, "command": ["x"]}), pytest.fail) as sender:
            sender.send("alarm", "laser", "first")
            sender.send("over", "laser", "second")
            wait_until(lambda: len(posts) == 2)
            release.set()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["no-such-program"], "cannot be run"),
        ([sys.executable, "-ISc", "raise SystemExit('no credit')"], "ended with code 1: no credit"),
        ([sys.executable, "-ISc", "import time; time.sleep(60)"], "did not finish within"),
    ],
)
def test_the_test_notice_says_why_a_command_fails(command, cause):
    timeout_s = 0.2 if "finish" in cause else 60
    assert cause in send_test(small(notify={"command": command, "timeout": timeout_s}))["command"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"command": "mail me"}, "should be a list"),
        ({"command": [""]}, "name of a program"),
        ({"webhook": "hooks/lidar"}, "should begin with https://"),
        ({"webhook": "http://127.0.0.1/a b"}, "no spaces"),
        ({"webhok": "x"}, "did you mean 'webhook'"),
    ],
)
def test_a_wrong_table_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        small(notify=table)


def test_sessions_do_not_store_the_webhook():
    config = small(notify={"webhook": "http://127.0.0.1/secret"})
    assert "secret" not in text_for_sessions(config)
    assert StationConfig.build(parse_station(text_for_sessions(config))).channels == config.channels
