"""The numbers that steer the search, each with its reason. None of them decides what is legal."""

from typing import NamedTuple

# ---- Switches on the size of an instance ----

# Up to this many ships, several short coolings find better plans than one slow cooling.
RESTART_SHIPS = 180
# Up to this many ships, nearly all simultaneous moves clash. So the width is first spent on independent colonies.
SMALL_SHIPS = 450
# From this many ships on, the first plan is built station by station, since one ant would take too long.
REGIONAL_SHIPS = 600
# Up to this many ships, the best plan is stored after every step. With more, that would cost more than the step.
WATCHED_SHIPS = 1200
# With fewer ships than this, a step of pricing has too little work for a GPU.
GPU_PRICING_SHIPS = 2000
# With more ships than this, the tables outgrow a core's cache. Ships are then numbered by place, and each move draws
# its focus from the next SWEPT_SHIPS of them, so that it finds most of what it reads in the cache.
CACHED_SHIPS = 2048
SWEPT_SHIPS = 128
# From this many ships or visits on, reading, checking and writing them as arrays is quicker than as objects.
BULK = 4096
# The `auto` back end times no larger instance than this, because it fills any GPU or CPU.
LARGEST_TRIAL = 16_384

# ---- The width of the search and the length of a round ----

# With one move to this many ships, moves seldom clash.
SHIPS_TO_A_TRY = 64
# More moves to a thread in one step would not even out the threads' loads any further.
TRIES_TO_A_THREAD = 32
# A round has this many moves for each ship, so that most ships are looked at between two changes of the bonuses.
MOVES_TO_A_SHIP = 4
# Past this many moves, a round grows by only one move for each ship, so that the cooling still has many rounds.
LONG_ROUND = 20_000
# A wide search makes up to this many steps in a round, so that it seldom waits for the host.
WIDE_ROUND_STEPS = 128

# A step waits for its slowest move, which does five times the mean's work. So where a colony tries at least this many
# moves at once, each has a budget of work. The budget is this much for each visit that a battery lasts for, and for no
# fewer visits than this. It then drops about one move in ten, and nearly all of those would have been rejected.
BUDGETED_TRIES = 128
WORK_TO_A_VISIT, FEWEST_BUDGETED_VISITS = 100, 6
# A published colony flies at most this many iterations at once. More would mostly be discarded.
MOST_ITERATIONS_AHEAD = 64

# ---- The cooling. Heat falls from 1 to 0. ----

# The rounds of a cycle where only a few ships are left out, and on a large instance, which gains most from one cooling.
SMALL_CYCLE_ROUNDS, LARGE_CYCLE_ROUNDS = 300, 10_000
BRIEF_ROUNDS = (10, 30)  # A small instance begins with cycles this short, which often reach the bound.
WARM_HEAT = 0.5  # A given plan starts at this heat, so that what is good in it survives.
QUENCH = 0.02  # The last share of a run accepts no loss, and works on the best plan.
WIND_DOWN_ROUNDS = 4  # So many such rounds follow an early stop, to cut the flying.

# A small, crowded plan sets in one of many shapes, and a slower cooling finds no better one. So its cycles have only
# this many rounds for each ship and each visit that a battery lasts for, and no fewer than the second number.
CYCLE_ROUNDS, FEWEST_CYCLE_ROUNDS = 0.06, 30
# The rest of the run then reheats one part of the shift at a time, and keeps what gains. A whole new cooling would
# seldom be lucky in all parts at once. That begins at the first of these shares of the run, or once a full cycle has
# ended. If that would be after the second share, the run is one cooling.
REHEAT_FROM = 0.3, 0.6
FEWEST_REHEATED = 100  # A run of fewer rounds than this needs them all for its cooling.
REHEAT, REHEAT_ROUNDS = 0.7, 4  # These are the heat and the length of such a cycle.
REHEATED_SHARES = 0.1, 0.3  # The part is between these shares of the shift.
WIDER_UNDER = 0.4  # Under this heat it is twice as wide, so that the sorties beside it settle too.

# `Style.melt` has faded by this heat, so that the extra heat takes only the first quarter of the time.
MELT_UNTIL = 0.75
# Under these heats the two bonuses no longer count, so that the end of a cooling optimises the true score.
BONUS_UNTIL, SLOW_BONUS_UNTIL = 0.15, 0.05
# With more ships than this left out, their bonus rises more slowly, since they cannot all get in.
FEW_LEFT = 12
# With more left out than this, a plan counts as crowded. The slow bonus would then only build up and mislead.
CROWDED = 36
# A required ship that is left out gains this share of its weight in each round. It then takes the place of another
# required ship, which may be easier to fit elsewhere.
REQUIRED_RISE = 0.5
# Where few ships are left to win, the full charge for flying would price out the long sorties that those ships need.
# So the charge is a share of at most this many times their weight.
SCARCITY = 10
# The heuristics that choose and order ships take a required one for this many times as heavy as the heaviest other.
# That only guides the search. Plans are always compared by their required ships first.
REQUIRED_PREFERENCE = 4
# A ship that is this many times slower than the drone counts as at anchor: the time of its visit hardly matters.
ANCHORED_SLOWNESS = 16


class Style(NamedTuple):
    """The numbers that depend on whether the ships move. They were tuned together, on generated instances."""

    hot: float  # The first temperature, in mean weights.
    # A factor on the first temperature, which soon fades. Ships in clusters need that heat before a sortie gives up one
    # cluster for another.
    melt: float
    cold: float  # The last temperature, in the weight of a light ship.
    charge: float  # The charge for flying, as a share of what the fleet earns in the same time.
    # While the plan is hot, a ship that stays out gains this share of its weight in each round. The last few ships each
    # need a whole sortie rebuilt around them, which their plain weight would not pay for.
    bonus_rise: float
    # The slow bonus rises likewise, and the other ships lose as much in all. It outlasts a cooling, so the next one is
    # built around the ships that are hard to fit.
    slow_rise: float
    left_out_percent: float  # The share of moves that centre on a ship that is left out.
    carve_percent: float  # The share of those that clear a drone's time for a sortie to that ship alone.
    force_percent: float  # The share of the rest that put the ship in, and eject what no longer fits.
    reconnect_percent: float  # The share of other moves that swap two drones' tails or reverse part of a sortie.
    stop_percent: float  # The share of the rest that add, drop or move a battery stop.
    second_focus_percent: float  # The share of plain moves that also ruin another place on the same sorties.
    most_strings: float  # The most strings of visits that a move removes.
    longest_string: float  # The most visits in one string.
    left_out_tried: float  # How many of the nearest ships that are left out a move tries to insert.
    most_ejections: float  # A move is given up after it has ejected this many visits from one drone's sorties.
    before_percent: float  # The share of ruined sorties that bring along the one before, which may then land later.
    after_percent: float  # The same for the sortie after, which may then be pushed back.
    overrun_percent: float  # The share of a battery that an insertion may overdraw, in the hope of a later launch.
    blur: float  # The noise on distances to a focus, so that a move does not always take the same neighbours.
    time_pace: float  # One step between the times of two visits counts as this many steps of flight between them.


# Moving ships and windows pin each visit to its time, so small moves at a low temperature do best.
UNDER_WAY = Style(
    hot=1.0, melt=1, cold=0.03, charge=0.06, bonus_rise=0.3, left_out_percent=22, carve_percent=8, force_percent=24,
    reconnect_percent=15, stop_percent=20, second_focus_percent=12, most_strings=3, longest_string=4, left_out_tried=6,
    most_ejections=6, before_percent=25, after_percent=72, overrun_percent=14, blur=1.4, time_pace=0.75,
    slow_rise=0.15,
)  # fmt: skip
# At anchor, time that is saved can be spent anywhere, and whole loops of a tour must be undone before it can take
# another shape. That needs more heat and larger moves. The slow bonus only misleads there.
AT_ANCHOR = UNDER_WAY._replace(
    hot=3.6, melt=3, cold=0.14, charge=0.33, bonus_rise=0.2, left_out_percent=18, reconnect_percent=20,
    second_focus_percent=40, longest_string=7, left_out_tried=12, most_ejections=9, blur=0.6, time_pace=0.01,
    slow_rise=0.003,
)  # fmt: skip

# The rest of the struct `Mix`, which is the same for every instance.
MOVES: dict[str, float] = {
    # While a required ship is left out, this share of the moves centres on such a ship. It is no larger, since some of
    # those ships may never fit.
    "required_percent": 20,
    # The share of moves that look at every second ship over twice the area, to reach sorties that lie further off.
    "wide_focus_percent": 25,
    # On a large instance, a move's part of the coast shifts by one ship in this many steps, so that its cache stays
    # warm.
    "sweep_steps": 4,
    # The share of plain moves, and of moves that reshape routes, that also load a drone with no visit near the focus.
    # That is how an idle drone gets work.
    "drawn_drone_percent": 6,
    "drawn_to_reshape_percent": 22,
    # The shares of those drones that come from a neighbouring station, and from any station, so that drones can
    # migrate.
    "next_door_percent": 30,
    "anywhere_percent": 10,
    # A sortie with so few visits nearly always brings along the next one, since it is best merged or dissolved.
    "short_sortie_visits": 2,
    "after_short_percent": 90,
    # A move looks at no more than this many visits for the strings to remove, which bounds its work.
    "visits_looked_at": 10,
    # A second string is taken from the same sortie only this many visits away from the first, or else by this chance.
    # Strings from different sorties give more to exchange.
    "beside_gap_slots": 8,
    "same_sortie_percent": 8,
    # The chance of a new battery stop on each side of a ship that is forced in, since it may not fit on the old
    # battery.
    "new_stop_percent": 20,
    # A second focus tries only a few ships that are left out. Its purpose is to save time.
    "left_out_at_second_focus": 2,
    # The share of ejections that take a visit beside the fault. The others take the one that earns least for its time,
    # with this much noise.
    "eject_beside_percent": 33,
    "ejection_blur": 2.0,
    # The shares of moves that insert heavy, far, near and tightly windowed ships first. The rest use a random order.
    # No one order suits every instance (Christiaens and Vanden Berghe, 2020).
    "heavy_first_percent": 36,
    "far_first_percent": 12,
    "near_first_percent": 5,
    "tight_first_percent": 30,
    # Timing is the dearest part of a move, so only this many of the cheapest legs are timed for a ship, and only this
    # many starts for a sortie to it alone.
    "legs_timed": 4,
    "starts_tried_alone": 8,
    # A sortie that outlasts its battery is launched later up to this many times. A share of the moves is more patient,
    # which finds the sorties that fit only at one time of day.
    "relaunches": 4,
    "patient_percent": 15,
    "patient_relaunches": 24,
}

# ---- Planning without hindsight. These hold for every area. What differs between areas is learnt. ----


class Learning(NamedTuple):
    trees: int = 32
    # A leaf has at least this many of the moments that a tree is grown on. Fewer give futures that are too sure.
    leaf: int = 6
    tried: float = 0.6  # A split is the best of so large a share of the figures, each cut at random.
    grown_on: int = 30_000  # More moments than this to a tree would take long, and would mostly repeat each other.
    # The model that holds everywhere counts for as much as this many minutes of ships under way in the area's past.
    prior_min: float = 1500
    # A copied track returns to the past track itself over about this many minutes, if the two begin within about this
    # many miles. Ships keep to lanes, which a small difference in course would otherwise carry the copy out of.
    pull_min: float = 20
    pull_nm: float = 0.7
    # Ships that nobody has heard yet are taken from earlier days, from within this many minutes of the same time.
    arrival_spread_min: float = 90


class Deciding(NamedTuple):
    futures: int = 256
    # Futures × ships × drones squared is held to this, so that a decision for a large fleet still takes seconds.
    most_work: float = 4e6
    ahead_min: float = 80  # A rollout looks this far ahead.
    # An inspection counts for 1 / e after this long, since later orders will rest on better knowledge than the rule's.
    discount_min: float = 40
    ships_tried: int = 8  # The most promising ships are tried as a drone's next order.
    places_tried: int = 2  # So are the places at which most ships are expected to appear.
    # An order changes only for a gain of this many mean weights, plus this many standard errors of the gain.
    steadiness: float = 0.03
    doubt: float = 0.5
    patience_min: float = 6  # A drone waits this long at a ship that is not yet under way.
    loiter_min: float = 4  # An order to loiter or to wait lasts this long, and is then decided anew.
    # Of two orders, the one that meets more required ships wins if it leads by this many on average. A smaller lead
    # would be noise.
    required_lead: float = 0.03
    # The rest is the rule that drones follow in a rollout once their orders have run out. A drone notices this late
    # that its ship has stopped, and with nothing to do it looks again after this long.
    notice_min: float = 2
    idle_min: float = 2
    # It does not set out for a ship that lies further away than this. With less, it would idle in thin traffic.
    longest_chase_min: float = 40
    swap_percent: int = 70  # With nothing to do, it lands once it has no more than this share of its battery left.


LEARNING, DECIDING = Learning(), Deciding()
