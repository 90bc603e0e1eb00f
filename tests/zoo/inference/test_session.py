from types import SimpleNamespace

from zoo.inference import session


def test_progress_sent_to_a_file_is_a_whole_line_now_and_then(capsys, monkeypatch):
    clock = iter([0.0, 0.5, 2.0, 5.0, 13.0])
    monkeypatch.setattr(session, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.delitem(session.sys.modules, "ipykernel", raising=False)
    with session.showing(True) as progress:
        for report in (("Reading", 0, None), ("Compiling", 0, None), ("Sampling", 1, 9), ("Sampling", 7, 9)):
            progress(*report)
    assert capsys.readouterr().err == "Compiling [2 s]\nSampling 7/9 [13 s]\n"
