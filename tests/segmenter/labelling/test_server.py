import json
import signal
import socket

STROKE = {"class": 1, "size": 3, "points": [[5, 5]]}


def test_only_its_own_page_is_let_in(serve, photos, cli):
    (photos / "notes.txt").write_text("private")
    server, strokes = serve(photos), "images/0/strokes"
    assert server.url.hostname == "127.0.0.1" and server.ask("")[0] == 200
    for path in ("/", "/state", "/main.js", f"{server.url.path[:-2]}/state"):
        assert server.ask(path)[0] == 403
    assert server.ask("state", Host=f"elsewhere.invalid:{server.url.port}")[0] == 403
    for origin in ("http://elsewhere.invalid", "http://127.0.0.1", "null"):
        assert server.ask(strokes, STROKE, Origin=origin)[0] == 403
    for path in ("notes.txt", "a.png", "../routes.py", "%2e%2e/routes.py", "images/3/picture"):
        assert server.ask(path)[0] == 404
    assert server.ask(strokes, "", Content_Length="600000")[0] == 413
    assert server.ask(strokes, "0\r\n\r\n", Transfer_Encoding="chunked")[0] == 411
    for body in ("{", "[]", "[" * 5000, {"class": 9, "size": 3, "points": [[5, 5]]}):
        status, reply = server.ask(strokes, body)
        assert status == 400 and json.loads(reply)["error"]
    assert not (photos / "painted-labels").exists()
    assert server.ask(strokes, STROKE, Origin=f"http://{server.url.netloc}")[0] == 200
    assert (photos / "painted-labels/a.png.png").exists()

    code, _, [message] = cli("label", photos, "--no-browser")
    assert code == 1 and "another segment label" in message
    server.process.send_signal(signal.SIGTERM)
    assert server.process.communicate(timeout=120)[0] == "" and server.process.returncode == 0


def test_bad_input_gets_one_line(cli, photos, tmp_path):
    def error(*words):
        code, out, [message] = cli("label", *words, "--no-browser")
        assert code and not out
        return message

    (tmp_path / "empty").mkdir()
    assert "no such folder" in error(tmp_path / "missing")
    assert "not a folder" in error(photos / "a.png")
    assert "no images found" in error(tmp_path / "empty")
    assert "unknown model" in error(photos, "--model", "missing")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another" in error(photos, "--port", taken.getsockname()[1])
    (photos / "painted-labels").mkdir()
    (photos / "painted-labels/classes.json").write_text("{")
    assert "classes.json" in error(photos)
