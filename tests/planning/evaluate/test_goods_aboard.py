from tests.support.fleets import Live, city_of, order, seconds, street


def test_a_deadline_that_goods_aboard_meet_to_the_second_stays_hard_however_dear_driving_is():
    city = city_of(street(21), {"depot": {"node": "10"}, "return_to_depot": False}, prices={"driving_per_hour": 3600})
    live = Live(city)
    live.at(0, order("tight", 20, latest=1000), order("loose", 8))
    live.at(5, order("another", 20, 5))
    assert seconds(live.statuses("tight")[-1]["eta"]) == 1000
