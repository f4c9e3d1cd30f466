from dataclasses import fields
from datetime import UTC, datetime

import pytest

import dispatcher
from dispatcher.roads.readers import DEMO_MAP
from tests.support.manual import blocks, page, table_rows

PAGE = page("docs/python-api.md")
CONFIG = {"network": DEMO_MAP, "vehicles": [{"id": "van", "depot": {"lat": 60.1699, "lon": 24.9384}}]}


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    (tmp_path / "city").symlink_to(DEMO_MAP)
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(PAGE, "python")), {})
    first, *others = capsys.readouterr().out.splitlines()
    assert first.startswith("{'assigned': 1}")
    assert others == ["r1 assigned", "r1 aboard", "r1 delivered"]


def test_the_page_lists_what_is_public():
    rows = {name.strip("`").split("(")[0]: text for name, text in table_rows(PAGE)}
    assert sorted(rows) == sorted(dispatcher.__all__)
    for name in ("Run", "Summary", "Terms"):
        assert all(f"`{field.name}`" in rows[name] for field in fields(getattr(dispatcher, name)))


def test_a_deadline_that_is_no_number_is_a_dead_letter():
    order = {"type": "request.created", "id": "a", "at": datetime(2026, 3, 10, tzinfo=UTC)}
    run = dispatcher.replay(CONFIG, [order | {"dropoff": {"lat": 60.1675, "lon": 24.95, "due": float("nan")}}])
    assert run.summary.dead_letters == 1
    assert not run.summary.vehicles


def test_what_cannot_be_used_raises_input_error():
    with pytest.raises(dispatcher.InputError, match="budget_s"):
        dispatcher.plan(CONFIG | {"planning": {"budjet_s": 1}}, [])
    with pytest.raises(dispatcher.InputError, match="offset"):
        dispatcher.Dispatcher(CONFIG).window(datetime.fromisoformat("2026-03-10T08:00"))
