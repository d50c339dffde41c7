/* Couriers follow their plans over a grid with obstacles, and regions show their neighbours how many they hold. */
#include "common.h"

enum { LEAVE = 2, PASS, DELIVER, TOGGLE };

struct _topology_settings_t topology_settings = {.default_geometry = TOPOLOGY_SQUARE, .write_enabled = true};
struct _abm_settings_t abm_settings = {.neighbour_data_size = sizeof(unsigned), .traverse_handler = PASS, .keep_history = true};

static void dispatch(unsigned me, simtime_t now, agent_t courier)
{
    if (CountVisits(courier) == 0) {
        EnqueueVisit(courier, me, PASS);
        AddVisit(courier, (unsigned)RandomRange(0, (int)RegionsCount() - 1), DELIVER, 0);
        SetVisit(courier, 0, PASS, 1), RemoveVisit(courier, 1);
    }
    ScheduleNewLeaveEvent(now + Expent(1.0), LEAVE, courier);
}

static unsigned count_nearby(unsigned me)
{
    unsigned total = 0, region, *held;
    for (direction_t direction = 0; direction < DirectionsCount(); direction++)
        if (GetNeighbourInfo(direction, &region, (void **)&held) == 0)
            assert(region == GetReceiver(me, direction, false)), total += *held;
    return total;
}

void ProcessEvent(unsigned me, simtime_t now, int type, agent_t *courier, unsigned size, unsigned *held)
{
    unsigned region, kind, count = 0;
    simtime_t then;
    agent_t agent;
    if (type == INIT) {
        SetState(held = malloc(sizeof *held)), TrackNeighbourInfo(held);
        assert((agent = SpawnAgent(sizeof(unsigned))) == me && SpawnAgent(0) == me + RegionsCount());
        KillAgent(me + RegionsCount()), dispatch(me, now, agent);
        ScheduleNewEvent(me, Expent(40.0), TOGGLE, NULL, 0);
    } else if (type == TOGGLE) {
        SetValueTopology(me, 0, !GetValueTopology(me, 0));
        ScheduleNewEvent(me, now + Expent(2.0), TOGGLE, NULL, 0);
    } else if (type != LEAVE) {
        GetPastVisit(*courier, &region, &kind, &then, 0);
        assert(size == sizeof *courier && region == me && kind == (unsigned)type && then == now);
        assert(++*(unsigned *)DataAgent(*courier, NULL) + 1 == CountPastVisits(*courier));
        if (type == DELIVER)
            printf("%llu delivers at %u, with %u nearby\n", *courier, me, count_nearby(me));
        dispatch(me, now, *courier);
    }
    while (IterAgents(&agent))
        count++;
    assert((*held = count) == CountAgents());
}
