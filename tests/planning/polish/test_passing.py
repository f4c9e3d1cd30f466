import pytest

from tests.support.fleets import Live, city_of, order, plan, stops, street


@pytest.mark.parametrize("seed", range(4))
def test_goods_are_dropped_on_the_way_out_though_the_way_back_costs_the_same(seed):
    said = plan(city_of(street(), planning={"seed": seed}), *(order(f"r{node}", node) for node in (3, 1, 5, 2, 4)))
    assert [stop[1] for stop in stops(said.commands()[0])] == list("012345")


def test_a_van_that_turns_back_for_more_first_drops_what_is_due_there():
    live = Live(city_of(street()))
    live.at(0, order("a", 1))
    (command,) = live.at(60, order("b", 1, 60)).commands()
    assert [stop[2] for stop in stops(command)] == ["a", "b", "b"]


def test_a_door_is_passed_if_stopping_there_makes_another_stop_late():
    said = plan(city_of(street()), order("far", 3, due=300), order("near", 1, service_s=60))
    assert [stop[2] for stop in stops(said.commands()[0])[1:]] == ["far", "near"]
